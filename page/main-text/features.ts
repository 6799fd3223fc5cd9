// Describes each block of text by a row of small numbers, for the model. None depends on the page's language:
// they measure lengths, links and punctuation, and where the block stands among its ancestors and neighbours.

import { bestGroup, Classes, distance, enclosing, type Group, groupBlocks, plural, Sums } from "./groups.js";
import { HINT_NAMES, hintBit } from "./hints.js";
import { blockAround, type Element, type Outline, ROLE, ROLE_NAMES, type TextBlock } from "./outline.js";
import { measureText, Shingles, type TextMeasures } from "./text-measures.js";
import { share, signedSize, size, TOP } from "./trees.js";

/** The bytes in a row. The first pass fills those before `SECOND_PASS_FEATURES`. */
export const ROW_BYTES = 204;
export const SECOND_PASS_FEATURES = 158;

/** The ancestors that are described: the nearest few that each hold more blocks than the one before. */
export const GROUP_LEVELS = 3;
/** Text counts as prose from this length on. */
export const PROSE_LENGTH = 50;
const CONTAINERS = "p li td th dd dt pre blockquote figcaption summary button option h6 h5 h4 h3 h2 h1".split(
  " ",
);
const CONTAINER_KIND = new Map(CONTAINERS.map((name, index) => [name, index + 1]));
const NOT_CONTENT =
  hintBit("comment") | hintBit("related") | hintBit("overlay") | hintBit("signup") | hintBit("legal");
const AFTER_CONTENT =
  hintBit("comment") | hintBit("related") | hintBit("share") | hintBit("footer") | hintBit("meta");

/** A page's rows of features, filled in for the first pass. */
export class BlockFeatures {
  readonly rows: Uint8Array;
  readonly measures: TextMeasures[];
  /** The block that is most likely the page's headline. */
  readonly headline: number;
  readonly blocks: TextBlock[];
  readonly groups: Group[];
  readonly groupOf: Group[];
  readonly paths: Classes;
  readonly lengths: Sums;
  #at = 0;

  constructor(outline: Outline) {
    const { blocks, text, declarations } = outline;
    const count = blocks.length;
    const { groups, groupOf } = groupBlocks(outline);
    const measures = blocks.map(({ start, end }) => measureText(text, start, end));
    this.rows = new Uint8Array(count * ROW_BYTES);
    this.measures = measures;
    this.blocks = blocks;
    this.groups = groups;
    this.groupOf = groupOf;
    this.paths = new Classes(count, (block) => groupOf[block].path);
    this.lengths = new Sums(count, (block) => measures[block].length);

    const title = new Shingles(`${declarations.meta.get("og:title") ?? outline.title}`);
    const description = new Shingles(
      declarations.meta.get("description") ?? declarations.meta.get("og:description") ?? "",
    );
    const inTitle = blocks.map(({ start, end }) => title.shared(text, start, end));
    const kinds = blocks.map(({ owner }) => CONTAINER_KIND.get(blockAround(owner).type.name) ?? 0);
    this.headline = this.#findHeadline(inTitle, title.size, kinds);

    const linkLength = (block: number): number =>
      (measures[block].length * blocks[block].linkBytes) /
      Math.max(1, blocks[block].end - blocks[block].start);
    const texts = new Classes(count, (block) => measures[block].hash);
    const proseLength = (block: number): number => {
      const plain = measures[block].length - 2 * linkLength(block);
      return plain < PROSE_LENGTH || texts.leader[block] !== block ? 0 : plain;
    };
    const lengths = this.lengths;
    const links = new Sums(count, linkLength);
    const prose = new Sums(count, proseLength);
    const headings = new Sums(count, (block) => Number((blocks[block].owner.allRoles & ROLE.heading) !== 0));
    const copies = texts.sums(() => 1);
    const pathCounts = this.paths.sums(() => 1);
    const pathLengths = this.paths.sums((block) => measures[block].length);
    const pathLinks = this.paths.sums(linkLength);
    const pathProse = this.paths.sums(proseLength);
    const mostPathProse = pathProse.reduce((a, b) => Math.max(a, b), 0);
    const densest = bestGroup(
      groups,
      (group) =>
        (group.hints & NOT_CONTENT ? 0.3 : 1) *
        (2 * prose.over(group) - lengths.over(group) - links.over(group) / 2),
    );
    const ownProse = new Map<Group, number>();
    for (let block = 0; block < count; block++) {
      const value = proseLength(block);
      const group = plural(groupOf[block]);
      if (value > 0) ownProse.set(group, (ownProse.get(group) ?? 0) + value);
    }
    const richest = bestGroup(groups, (group) => ownProse.get(group) ?? 0);
    const pageRoles = groups.reduce((all, { roles }) => all | roles, 0);
    const type = declarations.meta.get("og:type") ?? "";
    const hinted = (hint: number): number => {
      let [total, end] = [0, 0];
      for (const group of groups) {
        if (!(group.hints & hint) || group.first < end || group.end - group.first > count / 2) continue;
        total += lengths.over(group);
        end = group.end;
      }
      return share(total, lengths.total);
    };
    const page = [
      size(count),
      size(prose.total),
      share(prose.total, lengths.total),
      share(links.total, lengths.total),
      share(prose.over(densest), prose.total),
      share(ownProse.get(richest) ?? 0, prose.total),
      size(ownProse.get(richest) ?? 0),
      share(mostPathProse, prose.total),
      Number((pageRoles & ROLE.main) !== 0),
      Number((pageRoles & ROLE.article) !== 0),
      type === "article" ? 2 : type.includes("product") ? 0 : 1,
      hinted(hintBit("forum")),
      hinted(hintBit("product")),
      hinted(hintBit("comment")),
    ];

    const controlsBefore = new Sums(count, (block) =>
      Number((blocks[block].owner.allRoles & (ROLE.form | ROLE.control)) !== 0),
    );
    /** The prose between the headline and the first block after it that is marked as a comment, and as another end. */
    let [beforeComments, beforeEnd] = [0, 0];
    for (let index = 0; index < count; index++) {
      const block = blocks[index];
      const own = measures[index];
      const group = groupOf[index];
      const bytes = block.end - block.start;
      const row = index * ROW_BYTES;

      // For each role and hint: 0 if no ancestor has it, or else how much of the page the nearest one holds.
      let [roles, hints] = [0, 0];
      for (let around: Group | undefined = group; around !== undefined; around = around.marked) {
        const value =
          2 +
          (share(prose.over(around) + lengths.over(around) / 4, prose.total + lengths.total / 4) *
            (TOP - 2)) /
            TOP;
        this.#putBits(row, around.roles & ~roles, value);
        this.#putBits(row + ROLE_NAMES.length, around.hints & ~hints, value);
        roles |= around.roles;
        hints |= around.hints;
      }
      this.#putBits(row, block.inlineRoles & ~roles, 1);
      this.#putBits(row + ROLE_NAMES.length, block.inlineHints & ~hints, 1);
      this.#at = row + ROLE_NAMES.length + HINT_NAMES.length;

      const sinceHeadline = prose.between(this.headline, index);
      const opening =
        group.first === index && sinceHeadline > 4 * PROSE_LENGTH ? this.#hintsStartingAt(index) : 0;
      if (opening & hintBit("comment")) beforeComments ||= sinceHeadline;
      if (opening & AFTER_CONTENT) beforeEnd ||= sinceHeadline;
      this.#put(size(beforeComments));
      this.#put(share(beforeEnd, sinceHeadline));
      this.#put(size(controlsBefore.between(this.headline, index)));
      this.#put(size(own.length));
      this.#put(share(block.linkBytes, bytes));
      this.#put(size(block.links));
      this.#put(linkKind(outline.html, block.firstLink));
      this.#put(share(block.strongBytes, bytes));
      this.#put(share(block.codeBytes, bytes));
      this.#put(share(8 * own.commas, own.length));
      this.#put(size(own.sentences));
      this.#put(share(own.digits, own.length));
      this.#put(share(4 * own.symbols, own.length));
      this.#put(own.ending);
      this.#put(own.signs);
      this.#put(kinds[index]);
      this.#put(size(block.imagesBefore));
      this.#put(size(blocks[index + 1]?.imagesBefore ?? 0));
      this.#put(size(group.end - group.first));
      this.#put(share(inTitle[index], bytes));
      this.#put(share(inTitle[index], title.size));
      this.#put(
        own.length < PROSE_LENGTH
          ? 0
          : share(description.shared(text, block.start, block.end), Math.min(bytes, description.size)),
      );
      this.#put(size(copies[index]));
      this.#put(size(index - texts.leader[index]));

      this.#put(share(lengths.between(0, index), lengths.total));
      this.#put(share(prose.between(0, index), prose.total));
      this.#put(share(prose.between(index + 1, count), prose.total));
      this.#put(signedSize(index - this.headline));
      this.#put(
        signedSize(
          index < this.headline ? -prose.between(index, this.headline) : prose.between(this.headline, index),
        ),
      );
      this.#put(size(links.between(Math.min(index, this.headline), Math.max(index, this.headline))));
      for (const other of [this.headline, richest.first]) {
        const common = enclosing(group, other);
        this.#put(share(prose.over(common), prose.total));
        this.#put(share(lengths.over(common), lengths.total));
        this.#put(size(group.depth - common.depth));
      }
      this.#put(signedSize(distance(index, densest)));
      this.#put(signedSize(distance(index, richest)));
      this.#put(signedSize(group.depth - richest.depth));

      this.#put(size(pathCounts[index]));
      this.#put(size(pathLengths[index] / pathCounts[index]));
      this.#put(share(pathLinks[index], pathLengths[index]));
      this.#put(share(pathProse[index], prose.total));
      this.#put(share(pathProse[index], mostPathProse));
      this.#put(share(ownProse.get(plural(group)) ?? 0, ownProse.get(richest) ?? 0));

      for (
        let level = 0, around = plural(group);
        level < GROUP_LEVELS;
        level++, around = around.parent ?? around
      ) {
        const length = lengths.over(around);
        const members = around.end - around.first;
        this.#put(size(members));
        this.#put(size(length / members));
        this.#put(share(links.over(around), length));
        this.#put(share(prose.over(around), prose.total));
        this.#put(share(around.images, members));
        this.#put(size(around.controls));
        this.#put(size(around.repeats));
        this.#put(share(index - around.first, members - 1));
      }
      this.#put(share(headings.over(plural(group)), plural(group).end - plural(group).first));

      for (const other of [index - 1, index + 1]) {
        this.#put(size(lengths.between(other, other + 1)));
        this.#put(share(links.between(other, other + 1), lengths.between(other, other + 1)));
        this.#put(kinds[other] ?? 0);
        this.#put(size(group.depth - enclosing(group, other).depth));
      }
      for (const first of [index - 5, index + 1]) {
        this.#put(size(prose.between(first, first + 5)));
        this.#put(share(links.between(first, first + 5), lengths.between(first, first + 5)));
      }
      for (const value of page) this.#put(value);
    }
  }

  /** The hints of the elements whose first block this is. */
  #hintsStartingAt(block: number): number {
    let hints = 0;
    for (let group: Group | undefined = this.groupOf[block]; group?.first === block; group = group.parent)
      hints |= group.hints;
    return hints;
  }

  #put(value: number): void {
    this.rows[this.#at++] = value;
  }

  #putBits(first: number, bits: number, value: number): void {
    for (let rest = bits; rest !== 0; rest &= rest - 1)
      this.rows[first + 31 - Math.clz32(rest & -rest)] = value;
  }

  /** Favours text that the title repeats, headings, and text that is neither a link nor in a menu. */
  #findHeadline(inTitle: number[], titleSize: number, kinds: number[]): number {
    let [best, highest] = [0, 0];
    for (const [index, { start, end, linkBytes, owner }] of this.blocks.entries()) {
      const likeness = (2 * inTitle[index]) / (end - start + titleSize);
      const rank = kinds[index] === CONTAINERS.length ? 0.6 : owner.allRoles & ROLE.heading ? 0.15 : 0;
      const value =
        (likeness + rank) *
        (linkBytes > 0 ? 0.7 : 1) *
        (owner.allRoles & (ROLE.nav | ROLE.footer | ROLE.hidden) ? 0.5 : 1);
      if (value > highest) [best, highest] = [index, value];
    }
    return best;
  }
}

/** 0 without a link, 1 for one within the page, 2 within the site by a relative URL, 3 for any other. */
function linkKind(html: Buffer, link: Element | undefined): number {
  if (link === undefined) return 0;
  if (html[link.valueStart] === 0x23) return 1;
  return html[link.valueStart + 4] === 0x3a || html[link.valueStart + 5] === 0x3a ? 3 : 2;
}
