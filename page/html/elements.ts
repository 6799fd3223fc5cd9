import { ANCHOR, BLOCK, LINE_BREAK, NEEDS_SCANNER, TABLE, TABLE_PART } from "./constants.js";

/** What the scanner has to know about an element name. */
export interface ElementType {
  /** Lower case, or "" for a name that the scanner does not know. */
  readonly name: string;
  /** Its index in `ELEMENTS`. */
  readonly number: number;
  readonly traits: number;
  /** Its start tag ends any open SVG or MathML. */
  readonly endsForeign: boolean;
}

export const BLOCKS =
  `address article aside blockquote br button caption center dd details dialog dir div dl dt fieldset
  figcaption figure footer form h1 h2 h3 h4 h5 h6 header hgroup hr legend li listing main menu nav ol optgroup
  option p plaintext pre search section select summary table td textarea th tr ul xmp`.split(/\s+/);
const SCANNER_ELEMENTS =
  `area base col frame frameset html iframe link listing math meta noembed noframes plaintext pre
  rp rt ruby script select style svg template textarea title xmp`.split(/\s+/);
const END_FOREIGN =
  `b big blockquote body br center code dd div dl dt em embed h1 h2 h3 h4 h5 h6 head hr i img
  li listing menu meta nobr ol p pre ruby s small span strike strong sub sup table tt u ul var`.split(/\s+/);

/** Other elements that the scanner or the main text must recognise. */
const OTHERS =
  `abbr audio canvas cite del font input ins kbd label mark noscript object picture q rb samp source time
  track video wbr`.split(/\s+/);

const TRAITS: [trait: number, names: string[]][] = [
  [BLOCK, BLOCKS],
  [NEEDS_SCANNER, SCANNER_ELEMENTS],
  [ANCHOR, ["a"]],
  [TABLE_PART, ["table", "tr", "td", "th"]],
  [TABLE, ["table"]],
  [LINE_BREAK, ["br"]],
];

function describe(name: string, number: number): ElementType {
  const traits = TRAITS.reduce((all, [trait, names]) => (names.includes(name) ? all | trait : all), 0);
  return { name, number, traits, endsForeign: END_FOREIGN.includes(name) };
}

// Used as keys, names become interned strings, which compare with literals by address.
const names = Object.keys(
  Object.fromEntries(
    ["a", ...BLOCKS, ...SCANNER_ELEMENTS, ...END_FOREIGN, ...OTHERS].map((name) => [name, 0]),
  ),
);

/** By number; 0 is every unknown element. */
export const ELEMENTS: readonly ElementType[] = ["", ...names].map(describe);
