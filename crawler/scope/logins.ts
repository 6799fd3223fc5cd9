// Which of the operator's cookies and passwords a site may be sent, and which URLs log in or out.
import { isIP } from "node:net";
import { unescape as percentDecode } from "node:querystring";
import { hostOf, siteOf } from "../../page/url.js";
import type { CrawlSettings, GivenCookie } from "../settings.js";

/** What the operator gave for one site. */
export interface SiteLogin {
  cookies: GivenCookie[];
  /** The value of the Authorization header. */
  authorization: string | undefined;
}

/** A cookie names no port, but one for a single host is not sent to another of its ports unless a seed names that. */
export function isCookieFor(
  site: string,
  seeded: boolean,
  { domain, port, subdomains }: GivenCookie,
): boolean {
  const host = hostOf(site);
  const ownPort = site.slice(site.indexOf("//") + host.length + 3);
  if (port !== undefined && port !== Number(ownPort || (site.startsWith("https:") ? 443 : 80))) return false;
  if (subdomains && isIP(host) === 0) return host === domain || host.endsWith(`.${domain}`);
  return host === domain && (seeded || port !== undefined || ownPort === "");
}

/** Undefined for a site that is crawled as a stranger. Cookie and Authorization headers are for the seeds' sites. */
export function loginFor(
  site: string,
  seeded: boolean,
  { logins }: Pick<CrawlSettings, "logins">,
): SiteLogin | undefined {
  if (logins === undefined) return undefined;
  const cookies = logins.cookies.filter((cookie) => isCookieFor(site, seeded, cookie));
  for (const pair of seeded ? logins.cookieHeader : []) {
    const equals = pair.indexOf("=");
    const [name, value] = [pair.slice(0, Math.max(0, equals)), pair.slice(equals + 1)];
    cookies.push({ domain: hostOf(site), path: "/", name, value });
  }
  const authorization = logins.passwords[site] ?? (seeded ? logins.authorizationHeader : undefined);
  return cookies.length === 0 && authorization === undefined ? undefined : { cookies, authorization };
}

const LOG_OUT =
  "(?:log|sign)[-_ ]?(?:me[-_ ]?)?(?:out|off)|(?:end|destroy|kill)[-_ ]?session|abmelden|abmeldung|ausloggen|uitloggen|" +
  "(?:se[-_ ])?d[eé]connecter|d[eé]connexion|cerrar[-_ ]?sesi[oó]n|logga[-_ ]?ut|wyloguj|выйти|ログアウト|退出登录|로그아웃";
/** A whole part of a URL, such as "logout", "wp-logout.php", "doLogout" or "sign_out_all". */
const LOG_OUT_PART = new RegExp(
  `^(?:j_)?(?:[a-z]{0,12}[-_.]{1,2}){0,2}(?:do|user|account|member|ajax|sso|cas)?(?:${LOG_OUT})` +
    "(?:[-_]?(?:all|user|now|confirm|action|servlet|page|handler))?(?:\\.[a-z]{1,6})?$",
);
const LOG_OUT_ANCHOR = new RegExp(
  `^\\P{L}*(?:${LOG_OUT}|salir|sair|esci|выход|退出)(?: now| \\(.*\\)| \\[.*\\])?\\P{L}*$`,
  "iu",
);

/** Whether a request for the URL is likely to end a session. */
export function logsOut(url: string): boolean {
  const rest = percentDecode(url.slice(siteOf(url).length)).toLowerCase();
  return (
    /\/sessions?\/(?:destroy|end|delete)\b/.test(rest) ||
    rest.split(/[/?&=;:]/).some((part) => LOG_OUT_PART.test(part))
  );
}

/** Whether a link's text says that it ends the session. */
export function saysLogOut(anchor: string): boolean {
  return anchor.length < 80 && LOG_OUT_ANCHOR.test(anchor);
}

const LOGIN_PAGE =
  /^https?:\/\/(?:login|signin|sso|idp)\.|\/(?:wp-|user)?(?:log[-_]?[io]n|sign[-_]?in|sso|authorize|anmelden|sessions?\/new)(?:\.\w+|\/)?(?:[?;]|$)/i;
const MAINTENANCE_PAGE =
  /\/(?:under-)?(?:maintenance|unavailable|offline|wartung|50[0-4])(?:\.\w+|\/)?(?:\?|$)/i;

/** What a redirect's target is, if by its name it is shown in place of the page and is not the page's new address. */
export function standIn(url: string, target: string): "login" | "maintenance" | undefined {
  if (LOGIN_PAGE.test(target)) return LOGIN_PAGE.test(url) ? undefined : "login";
  return MAINTENANCE_PAGE.test(target) && !MAINTENANCE_PAGE.test(url) ? "maintenance" : undefined;
}
