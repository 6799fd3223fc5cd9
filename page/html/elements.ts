/** What the scanner has to know about an element name. */
export interface ElementType {
  /** Lower case, or "" for a name that the scanner does not know. */
  readonly name: string;
  /** Its tags separate words. */
  readonly isBlock: boolean;
  /** Its tags can do more than separate words. */
  readonly isNotable: boolean;
  /** Its tags can end an anchor that was left open. */
  readonly isTablePart: boolean;
  /** Its start tag ends any open SVG or MathML. */
  readonly endsForeign: boolean;
}

export const BLOCKS =
  `address article aside blockquote br button caption center dd details dialog dir div dl dt fieldset
  figcaption figure footer form h1 h2 h3 h4 h5 h6 header hgroup hr legend li listing main menu nav ol optgroup
  option p plaintext pre rp rt search section select summary table td textarea th tr ul xmp`.split(/\s+/);
const NOTABLE = `a area base col frame frameset html iframe link math meta noembed noframes plaintext script
  select style svg template textarea title xmp`.split(/\s+/);
const END_FOREIGN =
  `b big blockquote body br center code dd div dl dt em embed h1 h2 h3 h4 h5 h6 head hr i img
  li listing menu meta nobr ol p pre ruby s small span strike strong sub sup table tt u ul var`.split(/\s+/);

function describe(name: string): ElementType {
  return {
    name,
    isBlock: BLOCKS.includes(name),
    isNotable: NOTABLE.includes(name),
    isTablePart: ["table", "tr", "td", "th"].includes(name),
    endsForeign: END_FOREIGN.includes(name),
  };
}

const UNKNOWN_ELEMENT = describe("");

/*
 * Names are recognised by a trie, one step a byte, so that no string is made for a tag. A byte is
 * first mapped to a symbol, which folds case. State 0 is the dead end, and state 1 the root.
 */
const ALPHABET = "abcdefghijklmnopqrstuvwxyz123456";
const SYMBOL_COUNT = ALPHABET.length + 2;
const END_OF_NAME = SYMBOL_COUNT - 1;
const ROOT_STATE = 1;

const SYMBOLS = Uint8Array.from({ length: 256 }, (_, byte) => {
  const character = String.fromCharCode(byte);
  return "\t\n\f\r />".includes(character) ? END_OF_NAME : ALPHABET.indexOf(character.toLowerCase()) + 1;
});

// Used as keys, names become interned strings, which compare with literals by address.
const names = Object.keys(
  Object.fromEntries([...BLOCKS, ...NOTABLE, ...END_FOREIGN].map((name) => [name, 0])),
);
/** The next state, at `state * SYMBOL_COUNT + symbol`. */
const TRANSITIONS = new Uint16Array((names.join("").length + 2) * SYMBOL_COUNT);
const ELEMENT_AT_STATE = [UNKNOWN_ELEMENT, UNKNOWN_ELEMENT];

for (const name of names) {
  let state = ROOT_STATE;
  for (const letter of name) {
    const edge = state * SYMBOL_COUNT + SYMBOLS[letter.charCodeAt(0)];
    TRANSITIONS[edge] ||= ELEMENT_AT_STATE.push(UNKNOWN_ELEMENT) - 1;
    state = TRANSITIONS[edge];
  }
  ELEMENT_AT_STATE[state] = describe(name);
}

export const NAME_TRIE = { ELEMENT_AT_STATE, END_OF_NAME, ROOT_STATE, SYMBOL_COUNT, SYMBOLS, TRANSITIONS };
