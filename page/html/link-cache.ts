const SLOTS = 2 ** 15;
const KEY_WORDS = 2 ** 19;
const MAX_KEY_BYTES = 256;
const MAX_URL_CHARACTERS = 512;

/** The last one to three bytes of a key, as a word. */
function tailOf(view: DataView, from: number, end: number): number {
  let word = 0;
  for (let at = from; at < end; at++) word = (word << 8) | view.getUint8(at);
  return word;
}

/**
 * Remembers URLs by a context number and some bytes, in fixed memory and without making a string
 * for the key. A newcomer displaces whatever has its slot; when the keys fill up, all are forgotten.
 */
export class LinkCache {
  /** Where each slot's key starts, or 0. */
  private readonly slots = new Int32Array(SLOTS);
  private readonly urls = new Array<string | null>(SLOTS).fill(null);
  /** A key is its context, its length and its bytes. */
  private readonly keys = new Int32Array(KEY_WORDS);
  private used = 1;
  private missedSlot = -1;
  private missedEnd = 0;

  /** Null stands for an invalid link, and undefined for a miss, after which `fill` may follow. */
  get(context: number, view: DataView, start: number, end: number): string | null | undefined {
    this.missedSlot = -1;
    if (end - start > MAX_KEY_BYTES) return undefined;
    if (this.used + MAX_KEY_BYTES > KEY_WORDS) {
      this.slots.fill(0);
      this.used = 1;
    }
    // The key is written where it will stay if it is new.
    const { keys, used } = this;
    let next = used;
    keys[next++] = context;
    keys[next++] = end - start;
    let at = start;
    for (; at + 4 <= end; at += 4) keys[next++] = view.getInt32(at, true);
    keys[next++] = tailOf(view, at, end);
    let hash = 0;
    for (let i = used; i < next; i++) hash = Math.imul(hash ^ (hash >>> 15) ^ keys[i], 0x9e3779b1);
    const slot = hash >>> Math.clz32(SLOTS - 1);
    let known = this.slots[slot];
    let same = known === 0 ? 0 : used;
    while (same > 0 && same < next && keys[same] === keys[known++]) same++;
    if (same === next) return this.urls[slot];
    this.missedSlot = slot;
    this.missedEnd = next;
    return undefined;
  }

  fill(url: string | null): void {
    if (this.missedSlot < 0 || (url !== null && url.length > MAX_URL_CHARACTERS)) return;
    this.slots[this.missedSlot] = this.used;
    this.urls[this.missedSlot] = url;
    this.used = this.missedEnd;
  }
}
