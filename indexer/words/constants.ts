// The classes of characters. The kernel imports this file too, so it holds nothing but numbers.

export const SEPARATOR = 1;
export const LETTER = 2;
/** Continues a word but starts none: accents, joiners, the soft hyphen, Hangul vowels and finals. */
export const MARK = 3;
/** A letter of a script that puts no spaces between words (or, Hangul, joins particles to them). */
export const UNSPACED = 4;
export const HANGUL = 5;
