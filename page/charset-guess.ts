// Guesses the encoding of a body that declares none. The detector is loaded only for a body that is not UTF-8.
import { isAscii, isUtf8 } from "node:buffer";
import { onDemand } from "../runtime/on-demand.js";

const detector = onDemand<typeof import("jschardet")>("jschardet");
const decoders = onDemand<typeof import("@exodus/bytes/encoding.js")>("@exodus/bytes/encoding.js");

export const UTF8 = "utf-8";
export const DEFAULT_ENCODING = "windows-1252";

const REPLACEMENT_CHARACTER = 0xfffd;
const ESCAPE = 0x1b;
/** The detector sees about this much, from the stretches of text that have bytes beyond ASCII. */
const SAMPLE_BYTES = 4096;
/** Bytes of a stretch that are kept on each side of those. */
const CONTEXT_BYTES = 60;
/** The default's quotation marks, dashes and signs, which English pages are full of. They are no evidence against it. */
const COMMON_SIGNS = new Set([
  0x80, 0x85, 0x91, 0x92, 0x93, 0x94, 0x95, 0x96, 0x97, 0x99, 0xa0, 0xa9, 0xab, 0xae, 0xb0, 0xb7, 0xbb,
]);
/** Fewer other bytes beyond ASCII than this leave the default standing. */
const LEAST_EVIDENCE_BYTES = 4;
/** What a wrong encoding makes of text: control codes, box drawing, a rare sign before a letter, two alphabets in a word. */
const MISREADING =
  /[\x80-\x9f\u2500-\u257f]|[¤¦¨¯±³¶¸¹¼¾](?=\p{L})|[a-z][\u0370-\u06ff]|(?<![\p{L}.])’(?=\p{sc=Greek})/gu;
const MISREADING_COST = 2;

/**
 * The legacy encodings of the Encoding standard, under the detector's names. The detector's confidence in each is
 * multiplied by the number, so that of two encodings that fit about equally well, the one that is commoner on the web wins.
 */
const CANDIDATES: [prior: number, names: Record<string, string>][] = [
  [1, { cp1252: DEFAULT_ENCODING }],
  [
    0.995,
    {
      cp1251: "windows-1251",
      cp932: "shift_jis",
      euc_jis_2004: "euc-jp",
      gb18030: "gb18030",
      big5hkscs: "big5",
      cp949: "euc-kr",
    },
  ],
  [
    0.99,
    {
      cp1250: "windows-1250",
      "iso8859-2": "iso-8859-2",
      cp1253: "windows-1253",
      "iso8859-7": "iso-8859-7",
      cp1254: "windows-1254",
      cp1255: "windows-1255",
      cp1256: "windows-1256",
      cp1257: "windows-1257",
      cp1258: "windows-1258",
      cp874: "windows-874",
      "koi8-r": "koi8-r",
    },
  ],
  [
    0.985,
    {
      "koi8-u": "koi8-u",
      cp866: "ibm866",
      "iso8859-5": "iso-8859-5",
      "iso8859-6": "iso-8859-6",
      "iso8859-13": "iso-8859-13",
      "iso8859-15": "iso-8859-15",
    },
  ],
  [
    0.98,
    {
      "iso8859-3": "iso-8859-3",
      "iso8859-4": "iso-8859-4",
      "iso8859-10": "iso-8859-10",
      "iso8859-14": "iso-8859-14",
      "iso8859-16": "iso-8859-16",
      "mac-roman": "macintosh",
      "mac-cyrillic": "x-mac-cyrillic",
    },
  ],
];
const CANDIDATE_NAMED = new Map(
  CANDIDATES.flatMap(([prior, names]) =>
    Object.entries(names).map(([name, encoding]) => [name, { encoding, prior }]),
  ),
);

/** Legacy text is seldom valid UTF-8 by chance, so text counts as UTF-8 despite a few invalid bytes or a cut-off character. */
function isMostlyUtf8(bytes: Buffer): boolean {
  const text = bytes.toString();
  let evidence = 0;
  for (let i = 0; i < text.length; i++) {
    const unit = text.charCodeAt(i);
    if (unit > 0x7f) evidence += unit === REPLACEMENT_CHARACTER ? -2 : 1;
  }
  return evidence >= 0;
}

/** The text around the bytes beyond ASCII, and the number of those that are evidence. In no candidate is "<" or ">" a part of another character. */
function sampleOf(bytes: Buffer): { sample: Buffer; evidence: number } {
  const stretches: Buffer[] = [];
  let [length, evidence, end] = [0, 0, 0];
  const isMarkup = (byte: number): boolean => byte === 0x3c || byte === 0x3e;
  for (let at = 0; at < bytes.length && length < SAMPLE_BYTES; at++) {
    if (bytes[at] < 0x80) continue;
    let start = at;
    while (start > Math.max(end, at - CONTEXT_BYTES) && !isMarkup(bytes[start - 1])) start--;
    for (
      let last = at;
      at < bytes.length &&
      !isMarkup(bytes[at]) &&
      at - last < CONTEXT_BYTES &&
      length + at - start < SAMPLE_BYTES;
      at++
    ) {
      if (bytes[at] < 0x80) continue;
      last = at;
      if (!COMMON_SIGNS.has(bytes[at])) evidence++;
    }
    end = at;
    stretches.push(Buffer.from(" "), bytes.subarray(start, end));
    length += 1 + end - start;
  }
  return { sample: Buffer.concat(stretches), evidence };
}

function guessLegacyEncoding(bytes: Buffer): string {
  const { sample, evidence } = sampleOf(bytes);
  if (evidence < LEAST_EVIDENCE_BYTES) return DEFAULT_ENCODING;
  const options = {
    includeEncodings: [...CANDIDATE_NAMED.keys()],
    noMatchEncoding: "cp1252",
    emptyInputEncoding: "cp1252",
    compatNames: false,
    preferSuperset: false,
    ignoreThreshold: true,
  };
  let [best, highest] = [DEFAULT_ENCODING, 0];
  for (const { encoding: name, confidence } of detector().chardet.detectAll(sample, options)) {
    const { encoding = DEFAULT_ENCODING, prior = 0 } = CANDIDATE_NAMED.get(name ?? "") ?? {};
    if (confidence * prior <= highest) continue;
    const misreadings = decoders().legacyHookDecode(sample, encoding).match(MISREADING)?.length ?? 0;
    const score = confidence * prior * (1 - (MISREADING_COST * misreadings) / (evidence + misreadings));
    if (score > highest) [best, highest] = [encoding, score];
  }
  return best;
}

/** By its lower-case name in the Encoding standard. */
export function guessEncoding(bytes: Buffer): string {
  if (!isUtf8(bytes)) return isMostlyUtf8(bytes) ? UTF8 : guessLegacyEncoding(bytes);
  const switchesToJapanese = bytes.includes(ESCAPE) && (bytes.includes("\x1b$B") || bytes.includes("\x1b$@"));
  return switchesToJapanese && isAscii(bytes) ? "iso-2022-jp" : UTF8;
}
