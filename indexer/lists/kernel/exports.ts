// The phrases' kernel: it decodes and compares positions, in AssemblyScript, which the build compiles
// to WebAssembly with SIMD. indexer/lists/kernel.ts loads it.
import { Vector } from "../../../runtime/kernel/vector";
import { SLOTS } from "../constants";
import { Series } from "./series";

const slots = new Vector<Series>();
for (let slot = 0; slot < SLOTS; slot++) slots.push(new Series());
const incoming = new Vector<u8>();
/** The positions of a phrase's rarest word that the words so far agree with. */
const candidates = new Vector<i32>();
const others = new Vector<i32>();

export function roomForSeries(bytes: i32): usize {
  incoming.reset(bytes);
  return incoming.addressOf(0);
}

/** Gives a slot the series of `count` codes that was put in that room. */
export function openSeries(slot: i32, count: i32): void {
  slots.get(slot).open(incoming, count);
}

/** Sets the candidates to the positions that `count` codes of a slot give, from code number `first`. */
export function loadCandidates(slot: i32, first: i32, count: i32): void {
  slots.get(slot).read(first, count, 0, i32.MAX_VALUE, candidates);
}

/**
 * Keeps the candidates that have one of these positions at `distance` after them, and tells how many. There
 * must be some.
 */
export function filterCandidates(slot: i32, first: i32, count: i32, distance: i32): i32 {
  if (!slots.get(slot).read(first, count, -distance, candidates.get(candidates.length - 1), others)) return 0;
  let kept = 0;
  // Branch-free, because which list is behind is unpredictable.
  for (let i = 0, j = 0; i < candidates.length && j < others.length; ) {
    const candidate = candidates.get(i);
    const difference = candidate - others.get(j);
    candidates.set(kept, candidate);
    kept += (difference === 0) as i32;
    i += (difference <= 0) as i32;
    j += (difference >= 0) as i32;
  }
  candidates.length = kept;
  return kept;
}

export function firstCandidate(): i32 {
  return candidates.get(0);
}
