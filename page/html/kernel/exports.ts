// The scanner's kernel: its work on every byte, in AssemblyScript, which the build compiles to
// WebAssembly with SIMD. page/html/kernel.ts loads it, and lays out its memory.
import { numberOf } from "./elements";
import { cacheEnd } from "./link-cache";
import { linkCount } from "./links";
import { attributeCount, attributes, element, isEnd, nameEnd, nameStart, selfClosing } from "./tag";
import { endsInSpace, textLength } from "./text";

export { advance, isCollecting, setScanMode, startScan } from "./advance";
export { defineElement } from "./elements";
export { setInput } from "./input";
export { setContexts, slotOf } from "./link-cache";
export { addArea, addFrame, closeAnchor, followAnchors, startLinks, writeAnchors } from "./links";
export { appendDecoded, appendLiteral, breakLine, setPreformatted, startText } from "./text";

/** The kernel uses no memory from here on but what it is given. */
export function firstFree(): usize {
  return cacheEnd;
}

export function elementNumber(): i32 {
  return numberOf(element);
}

export function isEndTag(): bool {
  return isEnd;
}

export function isSelfClosing(): bool {
  return selfClosing;
}

export function tagNameStart(): i32 {
  return nameStart;
}

export function tagNameEnd(): i32 {
  return nameEnd;
}

export function attributesAddress(): usize {
  return attributes;
}

export function countAttributes(): i32 {
  return attributeCount;
}

export function countLinks(): i32 {
  return linkCount;
}

/** Without white space at its end. */
export function trimmedLength(): i32 {
  return max(0, textLength - (endsInSpace() as i32));
}
