// Loads the WebAssembly that is built from ./kernel, lays out its memory, and reads its results.
import { type Address, type Flag, kernelAt } from "../../runtime/webassembly.js";
import { CACHED_LINKS, LINK_INTEGERS, MAX_ATTRIBUTES, MAX_LINKS } from "./constants.js";
import { ELEMENTS, type ElementType } from "./elements.js";
import { decodeAttribute, decodeText, matchesAt } from "./syntax.js";

/** Each is described where ./kernel defines it. */
interface Calls {
  firstFree(): Address;
  defineElement(length: number, number: number, traits: number): void;
  setInput(address: Address, length: number): void;
  startText(address: Address): void;
  startLinks(address: Address): void;
  startScan(wantedText: number, xml: boolean): void;

  advance(from: number): number;
  setScanMode(ordinary: boolean, visible: boolean): void;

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
  setPreformatted(preformatted: boolean): void;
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
let shared: ScannerKernel | undefined;

export class ScannerKernel {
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
  static forPage(page: Uint8Array): ScannerKernel {
    shared ??= new ScannerKernel(SHARED_INPUT_BYTES);
    const kernel = page.length <= SHARED_INPUT_BYTES ? shared : new ScannerKernel(page.length);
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

/** The tag that the kernel read last. It makes no string until asked. */
export class Tag {
  constructor(
    private readonly bytes: Buffer,
    private readonly kernel: ScannerKernel,
  ) {}

  get element(): ElementType {
    return ELEMENTS[this.kernel.calls.elementNumber()];
  }

  get isEnd(): boolean {
    return this.kernel.calls.isEndTag() === 1;
  }

  get selfClosing(): boolean {
    return this.kernel.calls.isSelfClosing() === 1;
  }

  /** In lower case; `element.name` is cheaper where it will do. */
  name(): string {
    const { calls } = this.kernel;
    return (
      this.element.name || this.bytes.toString("utf8", calls.tagNameStart(), calls.tagNameEnd()).toLowerCase()
    );
  }

  get attributeCount(): number {
    return this.kernel.calls.countAttributes();
  }

  /** Four positions in the page for each attribute: the start and end of its name, then of its value. */
  get attributeSpans(): Int32Array {
    return this.kernel.attributes;
  }

  /** The value of the first attribute with this lower-case name. */
  attribute(name: string): string | undefined {
    const { attributes, calls } = this.kernel;
    for (let at = 0, end = 4 * calls.countAttributes(); at < end; at += 4) {
      if (
        attributes[at + 1] - attributes[at] === name.length &&
        matchesAt(this.bytes, attributes[at], name)
      ) {
        return decodeAttribute(this.bytes, attributes[at + 2], attributes[at + 3]);
      }
    }
    return undefined;
  }
}
