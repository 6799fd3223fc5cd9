import { hash } from "node:crypto";
import { unescape as percentDecode } from "node:querystring";
import { type Capture, isSuccess } from "../../page/capture.js";
import type { Readable } from "../../page/content.js";
import { mimeType } from "../../page/headers.js";
import { siteOf } from "../../page/url.js";
import { isResponse, redirectTarget } from "../fetch/fetcher.js";
import type { SiteFetcher } from "../fetch/site-fetcher.js";
import { pageWords, wordsDigest } from "./duplicates.js";

const MAX_PROBE_REDIRECTS = 3;
/** In a larger page, only the title is searched for "not found" wording. */
const SMALL_PAGE_BYTES = 4096;
const NOT_FOUND_WORDING =
  /^\W*404\W*$|error\W{1,3}404\b|\b404\W{1,3}error|not (?:be )?found|n[o']t (?:find|exist)|no such (?:page|file)|no longer (?:exists|available)|nicht gefunden|introuvable|non trouv|no encontrad|não encontrad|non trovat|niet gevonden|nie znaleziono|не найден|見つかりません|不存在|未找到|찾을 수 없/i;

/** A digest of the page's words, without any echo of the URL that was asked for. Undefined unless they say "not found". */
function fingerprint(page: Readable, askedFor: string): string | undefined {
  const path = askedFor.slice(siteOf(askedFor).length).toLowerCase();
  const echoes = (word: string): boolean => word.includes(path) || word.includes(percentDecode(path));
  const lines = pageWords(page)
    .split("\n")
    .map((line) =>
      line
        .split(" ")
        .filter((word) => !echoes(word))
        .join(" "),
    );
  return lines.some((line) => NOT_FOUND_WORDING.test(line)) ? wordsDigest(lines.join(" ")) : undefined;
}

/**
 * Finds pages that say "not found" under status 200. Wording alone would condemn an article about
 * error codes, so it only prompts one request for a URL that cannot exist; a page that reads like
 * the answer to that is the site's error page.
 */
export class Soft404Detector {
  #errorPage: Promise<string | undefined> | undefined;

  constructor(
    private readonly site: string,
    private readonly fetcher: Pick<SiteFetcher, "fetchResource">,
    private readonly maxBodyBytes: number,
  ) {}

  isSuspect({ url, body }: Capture, title: string): boolean {
    if (url.length === this.site.length + 1) return false;
    if (NOT_FOUND_WORDING.test(title)) return true;
    return (
      body.length <= SMALL_PAGE_BYTES &&
      NOT_FOUND_WORDING.test(Buffer.from(body.buffer, body.byteOffset, body.length).toString())
    );
  }

  async isErrorPage(capture: Capture): Promise<boolean> {
    this.#errorPage ??= this.#probe();
    const errorPage = await this.#errorPage;
    return errorPage !== undefined && errorPage === fingerprint(capture, capture.url);
  }

  async #probe(): Promise<string | undefined> {
    const askedFor = `${this.site}/${hash("sha1", this.site).slice(0, 16)}.html`;
    let url: string | undefined = askedFor;
    for (let redirects = 0; url !== undefined && redirects <= MAX_PROBE_REDIRECTS; redirects++) {
      const response = await this.fetcher.fetchResource(url, this.maxBodyBytes);
      if (response === undefined || !isResponse(response)) return undefined;
      if (isSuccess(response.status))
        return fingerprint({ ...response, url, type: mimeType(response.headers) }, askedFor);
      url = redirectTarget(response, url);
    }
    return undefined;
  }
}
