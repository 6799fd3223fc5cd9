import { type ElementType, NAME_TRIE } from "./elements.js";
import { decodeAttribute } from "./references.js";
import { isSpace, standsAt } from "./syntax.js";
import { findByte } from "./words.js";

/** A tag's further attributes are ignored. */
export const MAX_ATTRIBUTES = 256;

// V8 folds the constants of a module into its loops, but looks up imported names each time.
const { ELEMENT_AT_STATE, END_OF_NAME, ROOT_STATE, SYMBOL_COUNT, SYMBOLS, TRANSITIONS } = NAME_TRIE;

const SPACE = 0x20;
const DOUBLE_QUOTE = 0x22;
const AMPERSAND = 0x26;
const SINGLE_QUOTE = 0x27;
const DASH = 0x2d;
const SLASH = 0x2f;
const EQUALS = 0x3d;
const GREATER_THAN = 0x3e;

/** Four positions an attribute: the start and end of its name, then of its value. */
const spans = new Int32Array(4 * MAX_ATTRIBUTES);

/**
 * The tag that was read last. It makes no string until asked. All instances share the attribute
 * positions, which are valid only until the next `read` of any of them.
 */
export class Tag {
  selfClosing = false;
  private state = 0;
  private nameStart = 0;
  private spanCount = 0;

  constructor(
    private readonly bytes: Buffer,
    private readonly view: DataView,
  ) {}

  get element(): ElementType {
    return ELEMENT_AT_STATE[this.state];
  }

  /** Reads the tag whose name starts at `start`. Gives the position after it, or -1 if the input ends first. */
  read(start: number): number {
    const { bytes } = this;
    const end = bytes.length | 0;
    let at = start;
    let state = ROOT_STATE;
    for (; at < end; at++) {
      const symbol = SYMBOLS[bytes[at]];
      if (symbol === END_OF_NAME) break;
      state = TRANSITIONS[state * SYMBOL_COUNT + symbol];
    }
    this.state = state;
    this.nameStart = start;
    this.spanCount = 0;
    this.selfClosing = false;
    return at < end && bytes[at] === GREATER_THAN ? at + 1 : this.readPlainAttributes(at);
  }

  /** In lower case; `element.name` is cheaper where it will do. */
  name(): string {
    if (this.element.name !== "") return this.element.name;
    let end = this.nameStart;
    while (SYMBOLS[this.bytes[end]] !== END_OF_NAME) end++;
    return this.bytes.toString("utf8", this.nameStart, end).toLowerCase();
  }

  /** The index of the first attribute with this lower-case name, or -1. */
  indexOf(name: string): number {
    for (let index = 0; index < this.spanCount; index += 4) {
      const start = spans[index];
      if (spans[index + 1] - start === name.length && standsAt(this.bytes, start, name)) return index;
    }
    return -1;
  }

  valueStart(index: number): number {
    return spans[index + 2];
  }

  valueEnd(index: number): number {
    return spans[index + 3];
  }

  attribute(name: string): string | undefined {
    const index = this.indexOf(name);
    return index < 0 ? undefined : decodeAttribute(this.bytes, spans[index + 2], spans[index + 3]);
  }

  /** A quick test that spares making a string: false only if the value lacks this lower-case text. */
  valueMayContain(name: string, text: string): boolean {
    const index = this.indexOf(name);
    if (index < 0) return false;
    for (let at = spans[index + 2]; at < spans[index + 3]; at++) {
      if (this.bytes[at] === AMPERSAND || standsAt(this.bytes, at, text)) return true;
    }
    return false;
  }

  /** Nearly every attribute is written as ` name="value"`. The first that is not takes the general way. */
  private readPlainAttributes(start: number): number {
    const { bytes, view } = this;
    const end = bytes.length | 0;
    let at = start;
    while (at < end && bytes[at] === SPACE) {
      let equals = at + 1;
      while (equals < end && (bytes[equals] > GREATER_THAN || bytes[equals] === DASH)) equals++;
      if (equals === at + 1 || equals + 1 >= end) break;
      if (bytes[equals] !== EQUALS || bytes[equals + 1] !== DOUBLE_QUOTE) break;
      const close = findByte(view, DOUBLE_QUOTE, equals + 2, end);
      this.keep(at + 1, equals, equals + 2, close);
      at = close + 1;
    }
    return at < end && bytes[at] === GREATER_THAN ? at + 1 : this.readAttributes(at);
  }

  private readAttributes(start: number): number {
    const { bytes } = this;
    for (let at = start; at < bytes.length; ) {
      const byte = bytes[at];
      if (byte === GREATER_THAN) return at + 1;
      this.selfClosing = byte === SLASH;
      at = byte === SLASH || isSpace(byte) ? at + 1 : this.readAttribute(at);
    }
    return -1;
  }

  private readAttribute(start: number): number {
    const { bytes } = this;
    const end = bytes.length;
    let at = start + 1;
    for (; at < end; at++) {
      const byte = bytes[at];
      if (byte <= GREATER_THAN && (byte === EQUALS || SYMBOLS[byte] === END_OF_NAME)) break;
    }
    const nameEnd = at;
    while (at < end && isSpace(bytes[at])) at++;
    let valueStart = at;
    let quoted = false;
    if (at < end && bytes[at] === EQUALS) {
      at++;
      while (at < end && isSpace(bytes[at])) at++;
      const quote = at < end ? bytes[at] : 0;
      quoted = quote === DOUBLE_QUOTE || quote === SINGLE_QUOTE;
      valueStart = quoted ? ++at : at;
      if (quoted) at = findByte(this.view, quote, at, end);
      else while (at < end && bytes[at] !== GREATER_THAN && !isSpace(bytes[at])) at++;
    }
    this.keep(start, nameEnd, valueStart, at);
    return quoted ? at + 1 : at;
  }

  private keep(nameStart: number, nameEnd: number, valueStart: number, valueEnd: number): void {
    const index = this.spanCount;
    if (index === 4 * MAX_ATTRIBUTES) return;
    spans[index] = nameStart;
    spans[index + 1] = nameEnd;
    spans[index + 2] = valueStart;
    spans[index + 3] = valueEnd;
    this.spanCount = index + 4;
  }
}
