import { hash } from "node:crypto";
import type { Capture } from "../../page/capture.js";
import { hostOf } from "../../page/url.js";

/** Virtual hosts often share robots.txt and a home page, so more than that must agree. */
const ALIAS_SAMPLE_PAGES = 4;

/** Two host names are one site if they have one server, one robots.txt, and the same first pages at the same paths. */
export class AliasSample {
  readonly #pages: string[] = [];

  constructor(private readonly site: string) {}

  /** Gives the site's signature when this page completes the sample. */
  add({ url, digest }: Capture, address: string | undefined, robots: Uint8Array): string | undefined {
    if (this.#pages.length >= ALIAS_SAMPLE_PAGES) return undefined;
    this.#pages.push(`${url.slice(this.site.length)} ${Buffer.from(digest).toString("base64")}`);
    if (this.#pages.length < ALIAS_SAMPLE_PAGES || address === undefined) return undefined;
    const port = this.site.slice(this.site.indexOf("//") + 2 + hostOf(this.site).length);
    return hash(
      "sha256",
      [address, port, hash("sha256", robots), ...this.#pages.sort()].join("\n"),
      "base64",
    );
  }
}
