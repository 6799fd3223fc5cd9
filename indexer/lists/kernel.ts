// Loads the WebAssembly that is built from ./kernel, and shares its position buffers (slots) among the words of phrases.
import { type Address, type Instance, kernelAt } from "../../runtime/webassembly.js";
import { joinedLength } from "../../runtime/zstd.js";
import { SLOTS } from "./constants.js";

/** Each is described where ./kernel defines it. */
interface Calls {
  roomForSeries(bytes: number): Address;
  openSeries(slot: number, count: number): void;
  loadCandidates(slot: number, first: number, count: number): void;
  filterCandidates(slot: number, first: number, count: number, distance: number): number;
  firstCandidate(): number;
}

const FIRST_BYTES = 4 * 2 ** 20;
const instantiate = kernelAt<Calls>(new URL("./kernel.wasm", import.meta.url));
let shared: Instance<Calls> | undefined;
/** By slot, the ticket of the `PositionSlot` that filled it last. */
const tickets = new Float64Array(SLOTS);
let lastTicket = 0;

/** The first position that the last `filterCandidates` kept. */
export function firstCandidate(): number {
  return shared?.calls.firstCandidate() ?? 0;
}

/** A buffer in the kernel for one chunk's positions. A query with more words than slots makes them share. */
export class PositionSlot {
  readonly calls: Calls;
  readonly #kernel: Instance<Calls>;
  readonly #ticket = ++lastTicket;
  readonly number = this.#ticket % SLOTS;

  constructor() {
    shared ??= instantiate({}, FIRST_BYTES);
    this.#kernel = shared;
    this.calls = shared.calls;
  }

  /** False if another word has overwritten the slot since `fill`. */
  get isIntact(): boolean {
    return tickets[this.number] === this.#ticket;
  }

  /** The parts, end to end, are a series of `count` codes. */
  fill(parts: readonly Uint8Array[], count: number): void {
    let at = this.calls.roomForSeries(joinedLength(parts));
    for (const part of parts) {
      this.#kernel.memory.set(part, at);
      at += part.length;
    }
    this.calls.openSeries(this.number, count);
    tickets[this.number] = this.#ticket;
  }
}
