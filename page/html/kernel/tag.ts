// The tag that was read last.
import { MAX_ATTRIBUTES } from "../constants";
import { elementAt } from "./elements";
import { byteAt, find, findAny, input, inputEnd, isSpace, NAME_ENDS, VALUE_ENDS } from "./input";

const DOUBLE_QUOTE = 0x22;
const SINGLE_QUOTE = 0x27;
const SLASH = 0x2f;
const EQUALS = 0x3d;
const GREATER_THAN = 0x3e;
const ATTRIBUTE_BYTES = 16;

export let element: usize = 0;
export let isEnd = false;
export let selfClosing = false;
export let nameStart = 0;
export let nameEnd = 0;
/** Four positions an attribute: the start and end of its name, then of its value. */
export const attributes = memory.data(MAX_ATTRIBUTES * ATTRIBUTE_BYTES, ATTRIBUTE_BYTES);
export let attributeCount = 0;

/** Reads the tag whose name starts at `start`. Gives the position after it, or -1 if the input ends first. */
export function readTag(start: i32, afterSlash: bool): i32 {
  nameStart = start;
  nameEnd = findAny(NAME_ENDS, GREATER_THAN, start);
  element = elementAt(nameStart, nameEnd);
  isEnd = afterSlash;
  selfClosing = false;
  attributeCount = 0;
  for (let at = nameEnd; at < inputEnd; ) {
    const byte = byteAt(at);
    if (byte === GREATER_THAN) return at + 1;
    selfClosing = byte === SLASH;
    at = byte === SLASH || isSpace(byte) ? at + 1 : readAttribute(at);
  }
  return -1;
}

function readAttribute(start: i32): i32 {
  const end = findAny(NAME_ENDS, EQUALS, start + 1);
  let at = end;
  while (isSpace(byteAt(at))) at++;
  let valueStart = at;
  let quoted = false;
  if (byteAt(at) === EQUALS) {
    at++;
    while (isSpace(byteAt(at))) at++;
    const quote = byteAt(at);
    quoted = quote === DOUBLE_QUOTE || quote === SINGLE_QUOTE;
    valueStart = quoted ? at + 1 : at;
    at = quoted ? find(quote, valueStart, inputEnd) : findAny(VALUE_ENDS, GREATER_THAN, valueStart);
  }
  if (attributeCount < MAX_ATTRIBUTES) {
    const attribute = attributes + attributeCount++ * ATTRIBUTE_BYTES;
    store<i32>(attribute, start);
    store<i32>(attribute, end, 4);
    store<i32>(attribute, valueStart, 8);
    store<i32>(attribute, at, 12);
  }
  return quoted ? at + 1 : at;
}

/** A span as one number: its start in the low half, its end in the high. */
export const NO_SPAN: i64 = -1;

/** The span of the value of the first attribute with this name, which is up to four lower-case letters as they load. */
export function spanOf(name: u32): i64 {
  const length = 4 - (clz(name) >> 3);
  for (let index = 0; index < attributeCount; index++) {
    const attribute = attributes + index * ATTRIBUTE_BYTES;
    const start = load<i32>(attribute);
    const differences = ((load<u32>(input + start) | 0x20202020) ^ name) << (32 - 8 * length);
    if (differences === 0 && load<i32>(attribute, 4) - start === (length as i32))
      return load<i64>(attribute, 8);
  }
  return NO_SPAN;
}
