// What the features are made from: measures of each block, their sums, and the places where a page's content seems to be.
import { bestGroup, Classes, type Group, groupBlocks, plural, Sums } from "./groups.js";
import { hintBit } from "./hints.js";
import { blockAround, type Outline, ROLE, type TextBlock } from "./outline.js";
import { measureText, Shingles, type TextMeasures } from "./text-measures.js";

/** Text counts as prose from this length on. */
export const PROSE_LENGTH = 50;

const CONTAINERS = "p li td th dd dt pre blockquote figcaption summary button option h6 h5 h4 h3 h2 h1".split(
  " ",
);
const CONTAINER_KIND = new Map(CONTAINERS.map((name, index) => [name, index + 1]));
const NOT_CONTENT =
  hintBit("comment") | hintBit("related") | hintBit("overlay") | hintBit("signup") | hintBit("legal");

/** Blocks are known by their number in `blocks`. Lengths are those of `TextMeasures`. */
export class Layout {
  readonly blocks: TextBlock[];
  readonly measures: TextMeasures[];
  readonly groups: Group[];
  /** By block: the smallest group that holds it. */
  readonly groupOf: Group[];
  /** By block: a number for the kind of element that it is, such as a list item or a heading. */
  readonly kinds: number[];
  /** Blocks with the same path from the root, and with the same text. */
  readonly paths: Classes;
  readonly texts: Classes;
  /** The length of all text, of that in links, and of prose: long blocks with few links, not counting repeats. */
  readonly lengths: Sums;
  readonly links: Sums;
  readonly prose: Sums;
  readonly title: Shingles;
  /** By block: how many of its bytes the title has too. */
  readonly inTitle: number[];
  /** The block that is most likely the page's headline. */
  readonly headline: number;
  /** By group: the prose of the blocks that stand directly in it. */
  readonly ownProse = new Map<Group, number>();
  /** The group with the most prose of its own, and the one whose prose most outweighs its other text. */
  readonly richest: Group;
  readonly densest: Group;

  constructor(readonly outline: Outline) {
    const { blocks, text, declarations } = outline;
    const count = blocks.length;
    const { groups, groupOf } = groupBlocks(outline);
    const measures = blocks.map(({ start, end }) => measureText(text, start, end));
    this.blocks = blocks;
    this.measures = measures;
    this.groups = groups;
    this.groupOf = groupOf;
    this.kinds = blocks.map(({ owner }) => CONTAINER_KIND.get(blockAround(owner).type.name) ?? 0);
    this.paths = new Classes(count, (block) => groupOf[block].path);
    this.texts = new Classes(count, (block) => measures[block].hash);

    this.lengths = new Sums(count, (block) => measures[block].length);
    this.links = new Sums(count, (block) => {
      const { start, end, linkBytes } = blocks[block];
      return Math.round((measures[block].length * linkBytes) / Math.max(1, end - start));
    });
    this.prose = new Sums(count, (block) => {
      const plain = measures[block].length - 2 * this.links.of(block);
      return plain < PROSE_LENGTH || this.texts.leader[block] !== block ? 0 : plain;
    });

    this.title = new Shingles(declarations.meta.get("og:title") ?? outline.title);
    this.inTitle = blocks.map(({ start, end }) => this.title.shared(text, start, end));
    this.headline = this.#findHeadline();

    const { lengths, links, prose, ownProse } = this;
    for (let block = 0; block < count; block++) {
      const group = plural(groupOf[block]);
      if (prose.of(block) > 0) ownProse.set(group, (ownProse.get(group) ?? 0) + prose.of(block));
    }
    this.richest = bestGroup(groups, (group) => ownProse.get(group) ?? 0);
    this.densest = bestGroup(
      groups,
      (group) =>
        (group.hints & NOT_CONTENT ? 0.3 : 1) *
        (2 * prose.over(group) - lengths.over(group) - links.over(group) / 2),
    );
  }

  /** Favours text that the title repeats, headings, and text that is neither a link nor in a menu. */
  #findHeadline(): number {
    let best = 0;
    let highest = 0;
    for (let block = 0; block < this.blocks.length; block++) {
      const { start, end, linkBytes, owner } = this.blocks[block];
      const likeness = (2 * this.inTitle[block]) / (end - start + this.title.size);
      const rank =
        this.kinds[block] === CONTAINER_KIND.get("h1") ? 0.6 : owner.allRoles & ROLE.heading ? 0.15 : 0;
      const isAside = owner.allRoles & (ROLE.nav | ROLE.footer | ROLE.hidden);
      const value = (likeness + rank) * (linkBytes > 0 ? 0.7 : 1) * (isAside ? 0.5 : 1);
      if (value <= highest) continue;
      best = block;
      highest = value;
    }
    return best;
  }
}
