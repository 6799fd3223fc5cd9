// Sorts the documents' tokens by counting, and encodes them as indexer/build/run-file.ts reads them.

import { Vector } from "../../../runtime/kernel/vector";
import { ends, startOf, titleLengths, tokens } from "./documents";
import { sortByKey } from "./sort";
import { terms } from "./vocabulary";

const FRAME_BYTES = 64 * 1024;
const MAX_VARINT_BYTES = 5;

/** A term's entries are, for each document that has it, the document's number complemented and then the positions. */
const entries = new Vector<i32>();
/** Two numbers a term, side by side for the cache's sake: where its entries end, and its last document plus one. */
const counters = new Vector<i32>();
/** The terms that occur, in order, and how many of them are encoded. */
const used = new Vector<i32>();
let encoded = 0;
const postings = new Vector<u8>();
export const frame = new Vector<u8>();

export function sortRun(): void {
  counters.resetToZeros(2 * terms.size);
  for (let doc = 0; doc < ends.length; doc++) count(doc);
  used.length = 0;
  for (let term = 1; term < terms.size; term++) if (counters.get(2 * term) > 0) used.push(term);
  sortByKey(used, terms);
  let total = allot(0, 0);
  for (let i = 0; i < used.length; i++) total = allot(used.get(i), total);
  entries.reset(total);
  for (let doc = 0; doc < ends.length; doc++) place(doc);
  encoded = 0;
}

/** Turns a term's count into the place where its entries start, and gives the place after them. */
function allot(term: i32, start: i32): i32 {
  const end = start + counters.get(2 * term);
  counters.set(2 * term, start);
  counters.set(2 * term + 1, 0);
  return end;
}

// These two loops do not branch on whether a token is its term's first in the document, which is unpredictable.

function count(doc: i32): void {
  for (let i = startOf(doc), end = ends.get(doc); i < end; i++) {
    const counter = counters.addressOf(2 * tokens.get(i));
    store<i32>(counter, load<i32>(counter) + 1 + ((load<i32>(counter, 4) <= doc) as i32));
    store<i32>(counter, doc + 1, 4);
  }
}

function place(doc: i32): void {
  const start = startOf(doc);
  for (let i = start, end = ends.get(doc); i < end; i++) {
    const counter = counters.addressOf(2 * tokens.get(i));
    const free = load<i32>(counter);
    const next = free + ((load<i32>(counter, 4) <= doc) as i32);
    entries.set(free, ~doc);
    entries.set(next, i - start);
    store<i32>(counter, next + 1);
    store<i32>(counter, doc + 1, 4);
  }
}

/** Fills `frame` with the next terms' postings, and gives its length: 0 after the last. */
export function nextFrame(): i32 {
  for (frame.length = 0; encoded < used.length && frame.length < FRAME_BYTES; encoded++) {
    const term = used.get(encoded);
    encodePostings(counters.get(encoded === 0 ? 0 : 2 * used.get(encoded - 1)), counters.get(2 * term));
    frame.reserve(2 * MAX_VARINT_BYTES);
    const header = frame.addressOf(frame.length);
    frame.length += (putVarint(putVarint(header, terms.lengthOf(term)), postings.length) - header) as i32;
    frame.append(terms.keyOf(term), terms.lengthOf(term));
    frame.append(postings.addressOf(0), postings.length);
  }
  return frame.length;
}

function encodePostings(start: i32, end: i32): void {
  postings.reset(2 * MAX_VARINT_BYTES * (end - start));
  let out = postings.addressOf(0);
  for (let i = start, lastDoc = 0; i < end; ) {
    const doc = ~entries.get(i++);
    let next = i + 1;
    while (next < end && entries.get(next) >= 0) next++;
    out = putVarint(out, doc - lastDoc);
    const inTitle = entries.get(i) < titleLengths.get(doc);
    out = putVarint(out, 2 * (next - i - 1) + (inTitle as i32));
    for (let last = 0; i < next; last = entries.get(i++)) out = putVarint(out, entries.get(i) - last);
    lastDoc = doc;
  }
  postings.length = (out - postings.addressOf(0)) as i32;
}

/** Gives the address after it. Values of one and of two bytes are both common, so no branch tells them apart. */
function putVarint(out: usize, value: i32): usize {
  for (; value >= 1 << 14; value >>= 7) store<u8>(out++, value | 0x80);
  const isLong = (value > 0x7f) as i32;
  store<u16>(out, (value & 0x7f) | (isLong << 7) | ((value >> 7) << 8));
  return out + 1 + isLong;
}
