import { type FetchResponse, redirectTarget } from "../fetch/fetcher.js";
import type { UrlEntry } from "../frontier/records.js";
import { standIn } from "../scope/logins.js";

const WINDOW = 10;
const FEWEST_TO_TELL = 3;
const REFUSAL = "are refused with HTTP 401";

/** Notices when a site stops serving its pages, as it does once a session has ended. */
export class SessionWatch {
  /** What became of the latest requests; undefined where it was nothing of note. */
  readonly #recent: (string | undefined)[] = [];

  constructor(private readonly hasLogin: boolean) {}

  /** Returns what to tell the operator, if most of the latest answers lead to one place or are refusals. */
  note({ url, seed, listing, revisit }: UrlEntry, response: FetchResponse): string | undefined {
    if (listing || !(this.hasLogin || revisit)) return undefined;
    const target = redirectTarget(response, url);
    const fate =
      target === undefined
        ? response.status === 401
          ? REFUSAL
          : undefined
        : `redirect to ${target.split(/[?;]/, 1)[0]}`;
    if (this.#recent.push(fate) > WINDOW) this.#recent.shift();
    if (fate === undefined) return undefined;
    const count = this.#recent.filter((each) => each === fate).length;
    const asksForLogin = target === undefined || standIn(url, target) === "login";
    const enough = count >= FEWEST_TO_TELL || (this.hasLogin && seed && asksForLogin);
    if (!enough || 2 * count <= this.#recent.length) return undefined;
    return this.hasLogin
      ? `most pages ${fate}; the session may have ended, so log in again and repeat the command with the new cookies or password`
      : `most pages ${fate}; if the site needs a login, give --cookies or --header`;
  }
}
