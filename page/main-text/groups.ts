// The blocks of a page by the elements that hold them, and sums over those, from which features are made.
import type { Element, Outline } from "./outline.js";

/** Sums of a value of each block: over a range of blocks, and so over any element. */
export class Sums {
  readonly #before: Float64Array;
  readonly total: number;

  constructor(count: number, value: (block: number) => number) {
    this.#before = new Float64Array(count + 1);
    for (let block = 0; block < count; block++) this.#before[block + 1] = this.#before[block] + value(block);
    this.total = this.#before[count];
  }

  of(block: number): number {
    return this.#before[block + 1] - this.#before[block];
  }

  /** Places outside the page count as its edges. The sum is negative if `end` comes first. */
  between(first: number, end: number): number {
    const before = this.#before;
    return (
      before[Math.max(0, Math.min(end, before.length - 1))] -
      before[Math.max(0, Math.min(first, before.length - 1))]
    );
  }

  over({ first, end }: Group): number {
    return this.#before[end] - this.#before[first];
  }
}

/** The blocks of an element. An element that holds the same blocks as its parent shares its group. */
export interface Group {
  first: number;
  end: number;
  parent: Group | undefined;
  depth: number;
  /** The roles, hints, images and controls of all the elements that share it. */
  roles: number;
  hints: number;
  images: number;
  controls: number;
  /** A hash of the signatures of the elements from the root. */
  path: number;
  /** The number of groups that have its path, itself included. */
  repeats: number;
  /** The nearest ancestor that has a role or a hint. */
  marked: Group | undefined;
}

/** The groups with parents first, and for each block the smallest that holds it. */
export function groupBlocks({ elements, blocks }: Outline): { groups: Group[]; groupOf: Group[] } {
  const first = new Int32Array(elements.length).fill(blocks.length);
  const end = new Int32Array(elements.length);
  for (let block = 0; block < blocks.length; block++) {
    const { index } = blocks[block].owner;
    first[index] = Math.min(first[index], block);
    end[index] = block + 1;
  }
  for (let index = elements.length - 1; index > 0; index--) {
    const parent = (elements[index].parent as Element).index;
    first[parent] = Math.min(first[parent], first[index]);
    end[parent] = Math.max(end[parent], end[index]);
  }
  const groups: Group[] = [];
  const byElement: Group[] = [];
  for (const element of elements) {
    const { index } = element;
    const parent = element.parent && byElement[element.parent.index];
    let group = parent as Group;
    if (
      parent === undefined ||
      (end[index] > 0 && (first[index] !== parent.first || end[index] !== parent.end))
    ) {
      const path = (Math.imul(parent?.path ?? 0, 0x01000193) + element.signature) | 0;
      const depth = parent === undefined ? 0 : parent.depth + 1;
      group = {
        first: first[index],
        end: end[index],
        parent,
        depth,
        roles: 0,
        hints: 0,
        images: 0,
        controls: 0,
        path,
        repeats: 0,
        marked: undefined,
      };
      groups.push(group);
    }
    byElement.push(group);
    group.images += element.images;
    group.controls += element.controls;
    if (end[index] === 0) continue;
    group.roles |= element.roles;
    group.hints |= element.hints;
  }
  const repeats = new Map<number, number>();
  for (const { path } of groups) repeats.set(path >> 2, (repeats.get(path >> 2) ?? 0) + 1);
  for (const group of groups) {
    const { parent } = group;
    group.repeats = repeats.get(group.path >> 2) ?? 0;
    group.marked = parent !== undefined && (parent.roles | parent.hints) === 0 ? parent.marked : parent;
  }
  for (const group of groups.toReversed()) {
    if (group.parent === undefined) continue;
    group.parent.images += group.images;
    group.parent.controls += group.controls;
  }
  return { groups, groupOf: blocks.map(({ owner }) => byElement[owner.index]) };
}

export function enclosing(group: Group, block: number): Group {
  let around = group;
  while (around.parent !== undefined && (block < around.first || block >= around.end)) around = around.parent;
  return around;
}

/** The nearest ancestor, or the group itself, that holds more than one block. */
export function plural(group: Group): Group {
  return group.end - group.first > 1 ? group : (group.parent ?? group);
}

/** Blocks that have a key in common, such as a path or a text. */
export class Classes {
  /** By block: the first block of its class. */
  readonly leader: Int32Array;

  constructor(count: number, key: (block: number) => number) {
    const leaders = new Map<number, number>();
    this.leader = new Int32Array(count);
    for (let block = 0; block < count; block++) {
      const small = key(block) >> 2; // Maps are fastest with keys of 31 bits.
      const leader = leaders.get(small);
      if (leader === undefined) leaders.set(small, block);
      this.leader[block] = leader ?? block;
    }
  }

  /** By block: the sum of the value over its class. */
  sums(value: (block: number) => number): Float64Array {
    const { leader } = this;
    const sums = new Float64Array(leader.length);
    for (let block = 0; block < leader.length; block++) sums[leader[block]] += value(block);
    for (let block = 0; block < leader.length; block++) sums[block] = sums[leader[block]];
    return sums;
  }
}

/** 0 for a block in the group; otherwise how many blocks before (negative) or after it. */
export function distance(block: number, { first, end }: Group): number {
  return block < first ? block - first : block < end ? 0 : 2 + block - end;
}

/** The group with the highest value; of equals, the first. */
export function bestGroup(groups: readonly Group[], value: (group: Group) => number): Group {
  let best = groups[0];
  let highest = Number.NEGATIVE_INFINITY;
  for (const group of groups) {
    const each = value(group);
    if (each <= highest) continue;
    best = group;
    highest = each;
  }
  return best;
}
