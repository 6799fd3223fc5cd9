// Charset detection on html5lib's encoding tests.
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { normalizeEncoding } from "@exodus/bytes/encoding-lite.js";
import { decodeBody } from "../../../page/charset.js";
import type { SuiteResults } from "../results.js";

export default function encodingsSuite(data: string, results: SuiteResults): void {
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
