// Describes each block of text by a row of small numbers, for the model. None depends on the page's language: they
// measure lengths, links and punctuation, and where the block stands among its ancestors and neighbours.
// The model knows features by their place in the row, so after any change here, train it again.
import { distance, enclosing, type Group, plural, Sums } from "./groups.js";
import { HINT_NAMES, hintBit } from "./hints.js";
import { type Layout, PROSE_LENGTH } from "./layout.js";
import { type Element, ROLE, ROLE_NAMES } from "./outline.js";
import { Shingles } from "./text-measures.js";
import { share, signedSize, size, TOP } from "./trees.js";

/** The bytes in a row. Those from `SECOND_PASS_FEATURES` on are filled in by context-features.ts. */
export const ROW_BYTES = 204;
export const SECOND_PASS_FEATURES = 158;
/** How many ancestors are described: the nearest that each hold more blocks than the one before. */
export const GROUP_LEVELS = 3;

const AFTER_CONTENT =
  hintBit("comment") | hintBit("related") | hintBit("share") | hintBit("footer") | hintBit("meta");

/** Writes one family of features for a block, from `at` on, and gives the place after them. It is called for each block in order. */
type Family = (rows: Uint8Array, at: number, block: number) => number;

function writeBits(rows: Uint8Array, first: number, bits: number, value: number): void {
  for (let rest = bits; rest !== 0; rest &= rest - 1) rows[first + 31 - Math.clz32(rest & -rest)] = value;
}

/** For each role and hint: 0 if the block lacks it, 1 if a part has it, or else how much of the page its nearest ancestor with it holds. */
function rolesAndHints({ blocks, groupOf, prose, lengths }: Layout): Family {
  return (rows, at, block) => {
    let roles = 0;
    let hints = 0;
    for (let group: Group | undefined = groupOf[block]; group !== undefined; group = group.marked) {
      if (((group.roles & ~roles) | (group.hints & ~hints)) === 0) continue;
      const held = share(4 * prose.over(group) + lengths.over(group), 4 * prose.total + lengths.total);
      writeBits(rows, at, group.roles & ~roles, Math.min(TOP, 2 + held));
      writeBits(rows, at + ROLE_NAMES.length, group.hints & ~hints, Math.min(TOP, 2 + held));
      roles |= group.roles;
      hints |= group.hints;
    }
    writeBits(rows, at, blocks[block].inlineRoles & ~roles, 1);
    writeBits(rows, at + ROLE_NAMES.length, blocks[block].inlineHints & ~hints, 1);
    return at + ROLE_NAMES.length + HINT_NAMES.length;
  };
}

/** 0 without a link, 1 for one within the page, 2 for a relative URL, 3 for an absolute one. */
function linkKind(html: Buffer, link: Element | undefined): number {
  if (link === undefined) return 0;
  if (html[link.valueStart] === 0x23) return 1;
  return html[link.valueStart + 4] === 0x3a || html[link.valueStart + 5] === 0x3a ? 3 : 2;
}

function ownText({ outline, blocks, measures, groupOf, kinds, texts, title, inTitle }: Layout): Family {
  const { meta } = outline.declarations;
  const description = new Shingles(meta.get("description") ?? meta.get("og:description") ?? "");
  const copies = texts.sums(() => 1);
  return (rows, first, block) => {
    const { start, end, linkBytes, links, firstLink, strongBytes, codeBytes, imagesBefore } = blocks[block];
    const { length, commas, sentences, digits, symbols, ending, signs } = measures[block];
    const bytes = end - start;
    let at = first;
    rows[at++] = size(length);
    rows[at++] = share(linkBytes, bytes);
    rows[at++] = size(links);
    rows[at++] = linkKind(outline.html, firstLink);
    rows[at++] = share(strongBytes, bytes);
    rows[at++] = share(codeBytes, bytes);
    rows[at++] = share(8 * commas, length);
    rows[at++] = size(sentences);
    rows[at++] = share(digits, length);
    rows[at++] = share(4 * symbols, length);
    rows[at++] = ending;
    rows[at++] = signs;
    rows[at++] = kinds[block];
    rows[at++] = size(imagesBefore);
    rows[at++] = block + 1 < blocks.length ? size(blocks[block + 1].imagesBefore) : 0;
    rows[at++] = size(groupOf[block].end - groupOf[block].first);
    rows[at++] = share(inTitle[block], bytes);
    rows[at++] = share(inTitle[block], title.size);
    rows[at++] =
      length < PROSE_LENGTH
        ? 0
        : share(description.shared(outline.text, start, end), Math.min(bytes, description.size));
    rows[at++] = size(copies[block]);
    rows[at++] = size(block - texts.leader[block]);
    return at;
  };
}

/** Where the block stands in the page, and with regard to the headline and the likeliest groups. */
function position({ blocks, groupOf, lengths, links, prose, headline, richest, densest }: Layout): Family {
  const controls = new Sums(blocks.length, (block) =>
    Number((blocks[block].owner.allRoles & (ROLE.form | ROLE.control)) !== 0),
  );
  // The prose from the headline to the first element after it that is marked as comments, and as anything that follows content.
  let beforeComments = 0;
  let beforeEnd = 0;
  return (rows, first, block) => {
    const group = groupOf[block];
    const sinceHeadline = prose.between(headline, block);
    for (
      let opening: Group | undefined = group;
      opening?.first === block && sinceHeadline > 4 * PROSE_LENGTH;
      opening = opening.parent
    ) {
      if (opening.hints & hintBit("comment")) beforeComments ||= sinceHeadline;
      if (opening.hints & AFTER_CONTENT) beforeEnd ||= sinceHeadline;
    }
    let at = first;
    rows[at++] = size(beforeComments);
    rows[at++] = share(beforeEnd, sinceHeadline);
    rows[at++] = size(controls.between(headline, block));
    rows[at++] = share(lengths.between(0, block), lengths.total);
    rows[at++] = share(prose.between(0, block), prose.total);
    rows[at++] = share(prose.between(block + 1, blocks.length), prose.total);
    rows[at++] = signedSize(block - headline);
    rows[at++] = signedSize(sinceHeadline);
    rows[at++] = size(Math.abs(links.between(headline, block)));
    for (let which = 0; which < 2; which++) {
      const common = enclosing(group, which === 0 ? headline : richest.first);
      rows[at++] = share(prose.over(common), prose.total);
      rows[at++] = share(lengths.over(common), lengths.total);
      rows[at++] = size(group.depth - common.depth);
    }
    rows[at++] = signedSize(distance(block, densest));
    rows[at++] = signedSize(distance(block, richest));
    rows[at++] = signedSize(group.depth - richest.depth);
    return at;
  };
}

/** All the blocks that have the same path from the root, such as the paragraphs of an article or the items of a menu. */
function samePath({ paths, lengths, links, prose }: Layout): Family {
  const counts = paths.sums(() => 1);
  const pathLengths = paths.sums((block) => lengths.of(block));
  const pathLinks = paths.sums((block) => links.of(block));
  const pathProse = paths.sums((block) => prose.of(block));
  const mostProse = pathProse.reduce((a, b) => Math.max(a, b), 0);
  return (rows, first, block) => {
    let at = first;
    rows[at++] = size(counts[block]);
    rows[at++] = size(pathLengths[block] / counts[block]);
    rows[at++] = share(pathLinks[block], pathLengths[block]);
    rows[at++] = share(pathProse[block], prose.total);
    rows[at++] = share(pathProse[block], mostProse);
    rows[at++] = share(mostProse, prose.total);
    return at;
  };
}

function ancestors({ blocks, groupOf, lengths, links, prose, ownProse, richest }: Layout): Family {
  const headings = new Sums(blocks.length, (block) =>
    Number((blocks[block].owner.allRoles & ROLE.heading) !== 0),
  );
  const mostProse = ownProse.get(richest) ?? 0;
  return (rows, first, block) => {
    let group = plural(groupOf[block]);
    let at = first;
    rows[at++] = share(ownProse.get(group) ?? 0, mostProse);
    rows[at++] = share(headings.over(group), group.end - group.first);
    for (let level = 0; level < GROUP_LEVELS; level++, group = group.parent ?? group) {
      const length = lengths.over(group);
      const members = group.end - group.first;
      rows[at++] = size(members);
      rows[at++] = size(length / members);
      rows[at++] = share(links.over(group), length);
      rows[at++] = share(prose.over(group), prose.total);
      rows[at++] = share(group.images, members);
      rows[at++] = size(group.controls);
      rows[at++] = size(group.repeats);
      rows[at++] = share(block - group.first, members - 1);
    }
    return at;
  };
}

/** The block before and the block after, then the five before and the five after. */
function neighbours({ groupOf, kinds, lengths, links, prose }: Layout): Family {
  return (rows, first, block) => {
    let at = first;
    for (let other = block - 1; other <= block + 1; other += 2) {
      const length = lengths.between(other, other + 1);
      rows[at++] = size(length);
      rows[at++] = share(links.between(other, other + 1), length);
      rows[at++] = other >= 0 && other < kinds.length ? kinds[other] : 0;
      rows[at++] = size(groupOf[block].depth - enclosing(groupOf[block], other).depth);
    }
    for (let from = block - 5; from <= block + 1; from += 6) {
      rows[at++] = size(prose.between(from, from + 5));
      rows[at++] = share(links.between(from, from + 5), lengths.between(from, from + 5));
    }
    return at;
  };
}

/** The same for every block: what kind of page this seems to be. */
function wholePage({
  outline,
  blocks,
  groups,
  lengths,
  links,
  prose,
  ownProse,
  richest,
  densest,
}: Layout): Family {
  const hintedShare = (hint: number): number => {
    let total = 0;
    let end = 0;
    for (const group of groups) {
      if (!(group.hints & hint) || group.first < end || group.end - group.first > blocks.length / 2) continue;
      total += lengths.over(group);
      end = group.end;
    }
    return share(total, lengths.total);
  };
  const roles = groups.reduce((all, group) => all | group.roles, 0);
  const type = outline.declarations.meta.get("og:type") ?? "";
  const values = [
    size(blocks.length),
    size(prose.total),
    share(prose.total, lengths.total),
    share(links.total, lengths.total),
    share(prose.over(densest), prose.total),
    share(ownProse.get(richest) ?? 0, prose.total),
    size(ownProse.get(richest) ?? 0),
    Number((roles & ROLE.main) !== 0),
    Number((roles & ROLE.article) !== 0),
    type === "article" ? 2 : type.includes("product") ? 0 : 1,
    hintedShare(hintBit("forum")),
    hintedShare(hintBit("product")),
    hintedShare(hintBit("comment")),
  ];
  return (rows, at) => {
    for (let index = 0; index < values.length; index++) rows[at + index] = values[index];
    return at + values.length;
  };
}

const FAMILIES = [rolesAndHints, ownText, position, samePath, ancestors, neighbours, wholePage];

/** A row for each block, with the features of the model's first pass. */
export function featureRows(layout: Layout): Uint8Array {
  const rows = new Uint8Array(layout.blocks.length * ROW_BYTES);
  const families = FAMILIES.map((family) => family(layout));
  for (let block = 0; block < layout.blocks.length; block++) {
    let at = block * ROW_BYTES;
    for (const write of families) at = write(rows, at, block);
    if (at > block * ROW_BYTES + SECOND_PASS_FEATURES)
      throw new RangeError("the features have outgrown their row");
  }
  return rows;
}
