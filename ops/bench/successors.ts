import { readFileSync } from "node:fs";
import { gunzipSync } from "node:zlib";

/** A gzipped graph in WebGraph's text form: the count, then one line of successors for each page. */
export function readSuccessors(path: string): number[][] {
  const [count, ...lines] = gunzipSync(readFileSync(path)).toString().split("\n");
  return lines.slice(0, Number(count)).map((line) => line.match(/\d+/g)?.map(Number) ?? []);
}
