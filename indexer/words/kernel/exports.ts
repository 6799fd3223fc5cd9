// The kernel: the indexer's work on single tokens, in AssemblyScript, which the build compiles to
// WebAssembly with SIMD. indexer/words/kernel.ts loads it.
import { ends, startOf, tokens } from "./documents";
import { frame } from "./run";
import { apart, end, start, text } from "./scanner";
import { terms, textWords } from "./vocabulary";

export { addEmptyPosition, addLines, addWords, clearDocuments, endDocument } from "./documents";
export { nextFrame, sortRun } from "./run";
export { isUnspaced, next, open } from "./scanner";
export { forgetTerms, vocabularyBytes } from "./vocabulary";

export function roomForText(bytes: i32): usize {
  text.reset(bytes);
  return text.addressOf(0);
}

export function tokenStart(): i32 {
  return start;
}

export function tokenEnd(): i32 {
  return end;
}

export function isApart(): bool {
  return apart;
}

export function tokenCode(): i32 {
  return textWords.code(start, end - start);
}

export function termAddress(number: i32): usize {
  return terms.keyOf(number);
}

export function termLength(number: i32): i32 {
  return terms.lengthOf(number);
}

export function tokenCount(): i32 {
  return tokens.length;
}

export function position(): i32 {
  return tokens.length - startOf(ends.length);
}

export function frameAddress(): usize {
  return frame.addressOf(0);
}
