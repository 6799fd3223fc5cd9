// What the scanner and its kernel agree on. The kernel imports this file, so it holds nothing but numbers.

/** A tag's further attributes are ignored. */
export const MAX_ATTRIBUTES = 256;
/** A page's further links are ignored. */
export const MAX_LINKS = 200_000;
export const MAX_ANCHOR_BYTES = 1024;

// The traits of an element.
/** Its tags separate words. */
export const BLOCK = 1;
/** The kernel stops at its tags, and the scanner handles them. */
export const NEEDS_SCANNER = 2;
export const ANCHOR = 4;
/** Its tags can end an anchor that was left open. */
export const TABLE_PART = 8;
export const TABLE = 16;
export const LINE_BREAK = 32;

// Whose text is collected.
export const NO_TEXT = 0;
export const ANCHOR_TEXT = 1;
export const PAGE_TEXT = 2;

// A link is four spans, each a start and an end. All but its anchor text are in the page, and -1 if absent.
export const LINK_URL = 0;
export const LINK_REL = 2;
export const LINK_ALT = 4;
export const LINK_ANCHOR = 6;
export const LINK_INTEGERS = 8;

export const CACHED_LINKS = 8192;
