// Loads the WebAssembly that is built from ./kernel, and lays out its memory.
import { type Address, type Flag, kernelAt } from "../../runtime/webassembly.js";
import { CACHED_LINKS, LINK_INTEGERS, MAX_ATTRIBUTES, MAX_LINKS } from "./constants.js";
import { ELEMENTS } from "./elements.js";
import { decodeText } from "./references.js";

/** Each is described where ./kernel defines it. */
interface Calls {
  firstFree(): Address;
  defineElement(length: number, number: number, traits: number): void;
  setInput(address: Address, length: number): void;
  startText(address: Address): void;
  startLinks(address: Address): void;
  startScan(wantedText: number, xml: boolean): void;

  advance(from: number): number;
  setSurroundings(ordinary: boolean, visible: boolean): void;

  elementNumber(): number;
  isEndTag(): Flag;
  isSelfClosing(): Flag;
  tagNameStart(): number;
  tagNameEnd(): number;
  attributesAddress(): Address;
  countAttributes(): number;

  isCollecting(): Flag;
  appendLiteral(from: number, to: number): void;
  appendDecoded(from: number, to: number): void;
  breakLine(): void;
  trimmedLength(): number;

  followAnchors(maySelfClose: boolean): void;
  closeAnchor(): void;
  addFrame(): void;
  addArea(): void;
  countLinks(): number;
  writeAnchors(out: Address): number;
  setContexts(anywhere: number, site: number, directory: number, page: number): void;
  slotOf(link: number): number;
}

/** A larger page gets a kernel of its own, whose memory goes with it. */
const SHARED_INPUT_BYTES = 4 * 2 ** 20;
/** For the kernel's tables and its link cache. */
const OWN_BYTES = 2 * 2 ** 20;
/** After each area, since the kernel loads and stores sixteen bytes at a time. */
const SPARE_BYTES = 32;
/** Decoding can lengthen text: the five bytes of "&nGt;" become six. */
const TEXT_PER_INPUT_BYTE = 1.2;

const instantiate = kernelAt<Calls>(new URL("./kernel.wasm", import.meta.url));
let shared: Kernel | undefined;

export class Kernel {
  readonly calls: Calls;
  /** Four positions an attribute: the start and end of its name, then of its value. */
  readonly attributes: Int32Array;
  readonly links: Int32Array;
  /** By slot of the link cache: its URL, null for an invalid link, or undefined. */
  readonly urls = new Array<string | null | undefined>(CACHED_LINKS).fill(undefined);
  readonly #memory: Buffer;
  readonly #input: Address;
  readonly #text: Address;
  readonly #anchors: Address;

  /** The memory never grows, so its views stay valid. */
  private constructor(inputBytes: number) {
    const textBytes = Math.ceil(inputBytes * TEXT_PER_INPUT_BYTE) + SPARE_BYTES;
    this.#input = OWN_BYTES + 4 * LINK_INTEGERS * MAX_LINKS;
    this.#text = this.#input + inputBytes + SPARE_BYTES;
    this.#anchors = this.#text + textBytes;
    const decodeReference = (address: Address, length: number, out: Address): number =>
      this.#memory.write(decodeText(this.#memory, address, address + length), out);
    const { calls, memory } = instantiate({ decodeReference }, this.#anchors + textBytes + MAX_LINKS);
    if (calls.firstFree() > OWN_BYTES) throw new RangeError("the scanner's kernel has outgrown its room");
    this.calls = calls;
    this.#memory = memory;
    this.attributes = new Int32Array(memory.buffer, calls.attributesAddress(), 4 * MAX_ATTRIBUTES);
    this.links = new Int32Array(memory.buffer, OWN_BYTES, LINK_INTEGERS * MAX_LINKS);
    for (const [number, { name, traits }] of ELEMENTS.entries()) {
      calls.setInput(this.#input, this.#memory.write(name, this.#input));
      if (name !== "") calls.defineElement(name.length, number, traits);
    }
  }

  /** A kernel that holds the page. Whatever it held before is lost. */
  static holding(page: Uint8Array): Kernel {
    shared ??= new Kernel(SHARED_INPUT_BYTES);
    const kernel = page.length <= SHARED_INPUT_BYTES ? shared : new Kernel(page.length);
    kernel.#memory.set(page, kernel.#input);
    kernel.calls.setInput(kernel.#input, page.length);
    kernel.calls.startText(kernel.#text);
    kernel.calls.startLinks(OWN_BYTES);
    return kernel;
  }

  /** A view of the text so far. */
  text(): Buffer {
    return this.#memory.subarray(this.#text, this.#text + this.calls.trimmedLength());
  }

  /** Each link's anchor text. They are decoded in one call, which costs far less than one each. */
  anchors(): string[] {
    const end = this.#anchors + this.calls.writeAnchors(this.#anchors);
    return this.#memory.toString("utf8", this.#anchors, end).split("\n");
  }
}
