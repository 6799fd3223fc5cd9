import type { Header } from "../../page/headers.js";
import type { Clock } from "../../runtime/clock.js";
import type { SiteFrontier } from "../frontier/site-frontier.js";
import type { CrawlSettings, SiteCookie } from "../settings.js";
import { CookieJar } from "./cookie-jar.js";
import { type FetchResult, isResponse } from "./fetcher.js";
import { Secrets, seal, unseal } from "./secrets.js";

/** A value of this length that scripts may not read is taken for a session's. */
const TOKEN_LENGTH = 16;

/**
 * What identifies the crawler to one site: the operator's login, and the cookies that the site sets. Those are
 * saved with the site's state. Under a login they are as secret as it is, and so are sealed with its key.
 */
export class SiteSession {
  readonly #jar: CookieJar;
  readonly #login: { secrets: Secrets; key: Uint8Array; id: string } | undefined;

  constructor(
    private readonly site: Pick<SiteFrontier, "name" | "state" | "login">,
    { logins }: Pick<CrawlSettings, "logins">,
    private readonly clock: Clock,
  ) {
    const { name, state, login } = site;
    if (login === undefined || logins === undefined) {
      this.#jar = new CookieJar(name, [], state.cookies ?? []);
      return;
    }
    const { key, id } = logins;
    const secrets = new Secrets(name);
    const saved = state.session?.id === id ? unseal<SiteCookie[]>(state.session.cookies, key) : [];
    this.#login = { secrets, key, id };
    this.#jar = new CookieJar(name, login.cookies, saved);
    if (login.authorization !== undefined) secrets.addAuthorization(login.authorization);
    for (const cookie of login.cookies) secrets.addCookie(cookie.name, cookie.value);
    for (const cookie of saved) this.#keepSecret(cookie, name);
  }

  /** The Cookie header that a request for the URL would have now; empty if none. */
  cookiesFor(url: string): string {
    return this.#jar.headerFor(url, this.clock.now());
  }

  /** What to add to a request for one of the site's own URLs. */
  headers(cookies: string): Header[] {
    const authorization = this.site.login?.authorization;
    const headers: Header[] = authorization === undefined ? [] : [["Authorization", authorization]];
    if (cookies !== "") headers.push(["Cookie", cookies]);
    return headers;
  }

  /** Takes the cookies from the site's answer, and returns the answer as it may be read and stored. */
  receive(url: string, result: FetchResult): FetchResult {
    const jar = this.#jar;
    const login = this.#login;
    const before = jar.received;
    for (const [name, value] of isResponse(result) ? (result.rawHeaders ?? result.headers) : []) {
      if (name.length !== 10 || name.toLowerCase() !== "set-cookie") continue;
      const cookie = jar.receive(value, url, this.clock.now());
      if (cookie !== undefined) this.#keepSecret(cookie, url);
    }
    if (jar.received !== before) {
      if (login === undefined) this.site.state.cookies = jar.received;
      else this.site.state.session = { id: login.id, cookies: seal(jar.received, login.key) };
    }
    return login === undefined ? result : login.secrets.mask(result);
  }

  /** A cookie that only repeats part of the URL, such as the last page seen, is no secret. */
  #keepSecret({ name, value, httpOnly }: SiteCookie, url: string): void {
    const renews = this.site.login?.cookies.some((given) => given.name === name);
    if ((renews || (httpOnly && value.length >= TOKEN_LENGTH)) && !url.includes(value))
      this.#login?.secrets.addLaterCookie(name, value);
  }
}
