// Path patterns of RFC 9309, sections 2.2.2 and 2.2.3. Text here has one character per byte.

/** An escape, or a byte that is neither reserved nor unreserved in RFC 3986. */
const SPELLING = /%[0-9A-Fa-f]{2}|[^\w.~:/?#[\]@!$&'()*+,;=%-]/g;
/** Unreserved characters; "*" and "$", which a rule can name only escaped; and "'", which URL parsers escape. */
const PLAIN = /[\w.~*$'-]/;
/** The engine's own search is fastest, but quadratic at worst in the length of what it looks for. */
const LONG_PIECE = 64;

/** One spelling for each byte, so that a rule and a URL compare equal however either was escaped. */
function canonical(text: string): string {
  return text.replace(SPELLING, (found) => {
    const code = found.length === 1 ? found.charCodeAt(0) : Number.parseInt(found.slice(1), 16);
    const character = String.fromCharCode(code);
    return PLAIN.test(character) ? character : `%${code.toString(16).toUpperCase().padStart(2, "0")}`;
  });
}

/** Inside a query, "https://a" and "https%3A%2F%2Fa" are the same value (the table in section 2.2.2). */
function foldQuery(text: string): string {
  const start = text.indexOf("?");
  if (start < 0) return text;
  return text.slice(0, start) + text.slice(start).replaceAll("%3A", ":").replaceAll("%2F", "/");
}

/** Knuth-Morris-Pratt. */
function linearIndexOf(text: string, piece: string, from: number): number {
  if (piece.length > text.length - from) return -1;
  const borders = new Uint16Array(piece.length);
  const advance = (matched: number, code: number): number => {
    let length = matched;
    while (length > 0 && piece.charCodeAt(length) !== code) length = borders[length - 1];
    return piece.charCodeAt(length) === code ? length + 1 : 0;
  };
  for (let at = 1; at < piece.length; at++) borders[at] = advance(borders[at - 1], piece.charCodeAt(at));
  for (let at = from, matched = 0; at < text.length; at++) {
    matched = advance(matched, text.charCodeAt(at));
    if (matched === piece.length) return at + 1 - matched;
  }
  return -1;
}

/** A URL's path and query, prepared once for all the rules that it is tried against. */
export interface RobotsPath {
  exact: string;
  folded: string;
}

export function robotsPathOf(pathAndQuery: string): RobotsPath {
  const exact = canonical(pathAndQuery);
  return { exact, folded: foldQuery(exact) };
}

export class PathPattern {
  /** In octets: of the rules that match, the longest decides. */
  readonly length: number;
  /** The literal text between wildcards. */
  readonly #pieces: string[];
  readonly #anchored: boolean;
  readonly #form: keyof RobotsPath;

  constructor(text: string) {
    this.#anchored = text.endsWith("$");
    this.#form = text.includes("?") ? "folded" : "exact";
    const pieces = (this.#anchored ? text.slice(0, -1) : text).split("*").map(canonical);
    const joined = foldQuery(pieces.join("\0"));
    this.#pieces = joined.split(/\0+/);
    this.length = joined.length + Number(this.#anchored);
  }

  /** Takes each piece at its first place. That never needs undoing, so the time is linear. */
  matches(target: RobotsPath): boolean {
    const path = target[this.#form];
    const pieces = this.#pieces;
    if (!path.startsWith(pieces[0])) return false;
    let at = pieces[0].length;
    if (pieces.length === 1) return !this.#anchored || at === path.length;
    const floating = this.#anchored ? pieces.length - 1 : pieces.length;
    for (let index = 1; index < floating; index++) {
      const piece = pieces[index];
      const found = piece.length < LONG_PIECE ? path.indexOf(piece, at) : linearIndexOf(path, piece, at);
      if (found < 0) return false;
      at = found + piece.length;
    }
    return (
      !this.#anchored || (path.length - pieces[floating].length >= at && path.endsWith(pieces[floating]))
    );
  }
}
