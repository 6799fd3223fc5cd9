// Charset detection on html5lib's encoding tests, and guessing on real pages and paragraphs in legacy encodings.

import { isAscii } from "node:buffer";
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { gunzipSync } from "node:zlib";
import { legacyHookDecode, normalizeEncoding } from "@exodus/bytes/encoding.js";
import { percentEncodeAfterEncoding } from "@exodus/bytes/whatwg.js";
import { readLabelledPages } from "../../../ops/bench/labelled-pages.js";
import { decodeBody } from "../../../page/charset.js";
import type { SuiteResults } from "../results.js";

const LEGACY_ENCODINGS = {
  en: ["windows-1252"],
  de: ["windows-1252"],
  el: ["windows-1253", "iso-8859-7"],
  pl: ["windows-1250", "iso-8859-2"],
  ru: ["windows-1251", "koi8-r", "ibm866", "iso-8859-5"],
  tr: ["windows-1254"],
  zh: ["gbk"],
};

async function* realTexts(data: string): AsyncGenerator<[language: string, html: string]> {
  for await (const { kind, html } of readLabelledPages(join(data, "extraction/daniel.jsonl.zst")))
    yield [kind.slice(-2), html.replace(/charset|encoding/gi, "")];
  for (const language of ["de", "en", "ru", "tr", "zh"]) {
    const file = gunzipSync(readFileSync(join(data, `relevance/xquad/xquad.${language}.json.gz`)));
    for (const { paragraphs } of JSON.parse(file.toString()).data) yield [language, paragraphs[0].context];
  }
}

async function checkGuesses(data: string, results: SuiteResults): Promise<void> {
  let [right, all] = [0, 0];
  for await (const [language, html] of realTexts(data)) {
    for (const encoding of LEGACY_ENCODINGS[language]) {
      const body = Buffer.from(unescape(percentEncodeAfterEncoding(encoding, html, "%")), "latin1");
      if (isAscii(body)) continue;
      all++;
      if (decodeBody(body, "text/html").bytes.toString() === legacyHookDecode(body, encoding)) right++;
    }
  }
  console.log(`  undeclared legacy encodings: ${right} of ${all} texts are decoded exactly`);
  results.check("at least 95% of undeclared encodings are guessed", right >= 0.95 * all, true);
}

export default async function encodingsSuite(data: string, results: SuiteResults): Promise<void> {
  await checkGuesses(data, results);
  const folder = join(data, "encoding/html5lib");
  for (const file of readdirSync(folder)) {
    const cases = readFileSync(join(folder, file), "latin1").matchAll(
      /^#data\n(.*?)\n#encoding\n([^\n]*)/gms,
    );
    for (const [index, [, input, label]] of [...cases].entries()) {
      // An undeclared page in ASCII counts as UTF-8 here. A byte that UTF-8 forbids brings out the default.
      const { encoding } = decodeBody(Buffer.from(`${input}\xff`, "latin1"), "text/html");
      results.check(`${file} case ${index + 1}`, encoding, normalizeEncoding(label));
    }
  }
}
