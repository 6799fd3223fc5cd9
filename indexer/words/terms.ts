import { stemmer } from "stemmer";
import { compareText } from "../../runtime/collections.js";

/**
 * A term as the lists hold it: UTF-8 with one character per byte, so that the order of strings is
 * the order of keys.
 */
export type Term = string;

/** Longer words are told apart by this many characters only. */
const MAX_WORD_LENGTH = 64;
const MAX_VALUE_BYTES = 400;

/** What starts the terms of each field. Words of the text have no such mark. */
export const FIELD = { text: "", url: "\x01", site: "\x02", type: "\x03", lang: "\x04" } as const;

const ASCII = /^[^\x80-\uffff]*$/;
const ENGLISH = /^[a-z]+$/;
/** Accents of Latin, Greek and Cyrillic, the optional vowels of Hebrew and Arabic, and invisible characters. */
const IGNORED =
  /[\u0300-\u036f]|[\u0591-\u05c7]|[\u064b-\u065f]|\u0670|\u0640|\u00ad|\u200d|\p{Variation_Selector}/gu;
/** Letters that Unicode does not decompose, but that people type in more than one way. */
const PLAIN_LETTERS: Record<string, string> = {
  ß: "ss",
  æ: "ae",
  œ: "oe",
  ø: "o",
  đ: "d",
  ð: "d",
  þ: "th",
  ł: "l",
  ħ: "h",
  ı: "i",
  ς: "σ",
  "\u0629": "\u0647",
  "\u0649": "\u064a",
  "\u06cc": "\u064a",
  "\u06a9": "\u0643",
  "\u0671": "\u0627",
};
const VARIANT_LETTER = new RegExp(Object.keys(PLAIN_LETTERS).join("|"), "g");

/** The token at `start` to `end`, without case, accents or width. */
export function foldWord(bytes: Buffer, start: number, end: number): string {
  const word = bytes.toString(undefined, start, Math.min(end, start + 8 * MAX_WORD_LENGTH));
  if (ASCII.test(word)) return word.slice(0, MAX_WORD_LENGTH).toLowerCase();
  const plain = word.normalize("NFKD").toLowerCase().replace(IGNORED, "");
  const folded = plain.replace(VARIANT_LETTER, (letter) => PLAIN_LETTERS[letter]).normalize("NFC");
  return (folded || word).slice(0, MAX_WORD_LENGTH);
}

export function toTerm(text: string): Term {
  return ASCII.test(text) ? text : Buffer.from(text).toString("latin1");
}

export function fromTerm(term: Term): string {
  return ASCII.test(term) ? term : Buffer.from(term, "latin1").toString();
}

export function byTerm(a: { term: Term }, b: { term: Term }): number {
  return compareText(a.term, b.term);
}

/** The term of a folded word: its Porter stem if it could be English. */
export function wordTerm(word: string): Term {
  return ENGLISH.test(word) ? stemmer(word) : toTerm(word);
}

/** The term for the whole value of a field such as `site`. */
export function valueTerm(field: string, value: string): Term {
  return field + toTerm(value.replace(/[\0\n]/g, "")).slice(0, MAX_VALUE_BYTES);
}

const SUFFIXES = `s es ies ed ied ing ings y e ly er ers al ally ance ence ic ical ically able ible ability
  ibility ant ent ment ement ion ions ation ational ization ize izer izing ized ate ating ated ator ative ism
  ity ous ously ive ively ivity ality ful fully ness icate ication`.split(/\s+/);

/**
 * The stems of words that start with `prefix` although the stems do not: "connecti" begins
 * "connection", which is held as "connect".
 */
export function stemsShorterThan(prefix: string): Term[] {
  if (!ENGLISH.test(prefix)) return [];
  const words = [prefix];
  if (prefix.at(-1) === prefix.at(-2)) words.push(`${prefix}ing`);
  for (const suffix of SUFFIXES) {
    for (let typed = 1; typed < suffix.length; typed++) {
      if (prefix.endsWith(suffix.slice(0, typed))) words.push(prefix + suffix.slice(typed));
    }
  }
  return [...new Set(words.map(wordTerm))].filter((stem) => !stem.startsWith(prefix));
}

function words(list: string): string[] {
  return list.split(/\s+/);
}

/** Indexed like any word, but not counted in a page's length nor required by a query outside a phrase. */
export const STOP_WORDS: ReadonlySet<string> = new Set(
  words(`a an and are as at be but by for if in into is it no not of on or such that the their then there
    these they this to was will with`),
);

/** The rest of English grammar. In a question or a sentence these say nothing about its subject. */
export const FUNCTION_WORDS: ReadonlySet<string> = new Set([
  ...STOP_WORDS,
  ...words(`i me my we us our you your he him his she her its them those what which who whom whose when
    where why how am were been being has have had having do does did can could should would may might must
    shall about from than so also any some all each both either neither nor other very too just only`),
]);
