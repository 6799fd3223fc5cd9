// Loads the WebAssembly that is built from ./kernel, and shares its slots among the words of phrases.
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
/** By slot, the ticket of whoever filled it last. */
const tickets = new Float64Array(SLOTS);
let lastTicket = 0;

/** The least of the starts that the last `filterCandidates` kept. */
export function firstCandidate(): number {
  return shared?.calls.firstCandidate() ?? 0;
}

/** A place in the kernel for one chunk's positions. With many words at once, another may take it over. */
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

  /** Whether it has what it was last filled with. */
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
