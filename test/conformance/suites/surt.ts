// CDX keys against urlcanon's record of the Internet Archive's surt library.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { surt } from "../../../archives/cdx/surt.js";
import type { Suite } from "../results.js";

type Pairs = Record<string, string>;

/** The key of a URL that is canonical already, but for case, "www" and a last slash. */
function plainKey(url: string): string {
  const [, host, port = "", path, query = ""] =
    /^\w+:\/\/(?:www\.)?([^/:]+)(:\d+)?([^?]*)(\?.+)?/.exec(url.toLowerCase()) ?? [];
  return `${host.split(".").reverse().join(",")}${port})${path.replace(/(.)\/$/, "$1")}${query}`;
}

const suite: Suite = (dataDirectory, results) => {
  const data: Record<string, Pairs> = JSON.parse(
    readFileSync(join(dataDirectory, "urls/urlcanon/surt.json"), "utf8"),
  );
  for (const [url, key] of Object.entries(data.defaultIASurt)) results.check(url, surt(url), key);
  // The other lists test single steps on the way to a key, and give their results as URLs or parts of one.
  for (const list of ["Canonicalizer.DefaultIA", "Canonicalizer.IA", "google"]) {
    for (const [url, canonical] of Object.entries(data[list])) {
      const reason = url.includes("\x80")
        ? "the case takes text for bytes; we encode it as UTF-8"
        : undefined;
      results.check(url, surt(url), canonical.startsWith("http") ? plainKey(canonical) : canonical, reason);
    }
  }
  for (const [query, sorted] of Object.entries(data.alphaRorderQuery)) {
    results.check(query, surt(`http://a.org/?${query}`), plainKey(`http://a.org/?${sorted}`));
  }
  for (const [host, bare] of Object.entries(data.massageHost))
    results.check(host, surt(host), plainKey(`http://${bare}/`));
  for (const [path, bare] of Object.entries(data.stripPathSessionId)) {
    results.check(path, surt(`http://a.org${path}`), plainKey(`http://a.org${bare}`));
  }
};

export default suite;
