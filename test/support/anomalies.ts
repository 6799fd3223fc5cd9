// One site for each way in which real servers misbehave.
import { gzipSync } from "node:zlib";
import { html, plain, randomPages, redirect, sitemap } from "./simulated-web";

const HTML = { "Content-Type": "text/html" };
const BOMB = gzipSync(Buffer.alloc(64 * 2 ** 20, "a"));

function stream(everyMs, chunk) {
  return {
    wire(response) {
      response.writeHead(200, HTML).write("<title>More</title>");
      const timer = setInterval(() => response.writableNeedDrain || response.write(chunk), everyMs);
      response.on("close", () => clearInterval(timer));
    },
  };
}

function failing(times, failure, page) {
  let left = times;
  return () => (left-- > 0 ? failure : page);
}

/** A site whose home page links to `/odd`, and then to a healthy page. */
function withOdd(name, odd, outcome, more = {}) {
  return {
    pages: { "/": html(name, "/odd", "/fine"), "/fine": html(`${name} is fine`), "/odd": odd, ...more },
    healthy: ["/", "/fine"],
    outcomes: { "/odd": outcome },
  };
}

function month(path) {
  const [, year, number] = /^\/calendar\/(\d+)-(\d+)$/.exec(path) ?? [];
  if (year === undefined) return path === "/" ? html("Calendar", "/calendar/2020-01") : undefined;
  const shifted = (by) => new Date(Date.UTC(Number(year), number - 1 + by)).toISOString().slice(0, 7);
  return html(`No events in ${shifted(0)}`, shifted(-1), shifted(1));
}

/** By name: `pages`, the `healthy` paths that a crawl must store, and the `outcomes` that it must log for others. */
export function anomalies() {
  let session = 0;
  const sessionId = () => String(++session).padStart(26, "a");
  const many = randomPages(25);
  return {
    healthy: { pages: many, healthy: Object.keys(many) },
    silent: withOdd("silent", { wire() {} }, "timeout"),
    dripping: withOdd("dripping", stream(100, "."), "truncated"),
    endless: withOdd("endless", stream(1, "x".repeat(65_536)), "truncated"),
    oversized: withOdd("oversized", "x".repeat(300_000), "truncated"),
    bomb: withOdd("bomb", { headers: { "Content-Encoding": "gzip" }, body: BOMB }, "truncated"),
    "false-gzip": withOdd(
      "false-gzip",
      { headers: { "Content-Encoding": "gzip" }, body: html("Plain") },
      "stored",
    ),
    reset: withOdd("reset", { wire: (response) => response.destroy() }, "connection-failed"),
    "cut-short": withOdd(
      "cut-short",
      { wire: ({ socket }) => socket.end("HTTP/1.1 200 OK\r\nContent-Length: 99\r\n\r\n<html>half") },
      "truncated",
    ),
    "no-headers": withOdd(
      "no-headers",
      { wire: ({ socket }) => socket.end("<html>just the page</html>") },
      "stored",
    ),
    "huge-header": withOdd("huge-header", { headers: { "X-Long": "x".repeat(300_000) } }, "bad-response"),
    "no-location": withOdd("no-location", { status: 302 }, "bad-response"),
    "range-error": withOdd(
      "range-error",
      ({ headers }) => (headers.range ? { status: 416 } : html("Whole")),
      "stored",
    ),
    "zip-as-html": withOdd("zip-as-html", { body: "PK\x03\x04 an archive" }, "wrong-type"),
    image: withOdd(
      "image",
      { headers: { "Content-Type": "image/png" }, body: "x".repeat(100_000) },
      "wrong-type",
    ),
    untyped: withOdd("untyped", { headers: { "Content-Type": undefined }, body: html("No type") }, "stored"),
    "wrong-date": withOdd(
      "wrong-date",
      { headers: { "Last-Modified": "Thu, 01 Jan 2099 00:00:00 GMT" }, body: html("Soon") },
      "stored",
    ),
    broken: withOdd("broken", { status: 500 }, "http-error"),
    flaky: withOdd("flaky", failing(1, { status: 500 }, html("Back")), "stored"),
    busy: withOdd(
      "busy",
      failing(1, { status: 429, headers: { "Retry-After": "1" } }, html("Later")),
      "stored",
    ),
    "redirect-loop": withOdd("redirect-loop", redirect("/back"), "redirect", { "/back": redirect("/odd") }),
    "endless-redirect": {
      pages: (path) =>
        path === "/"
          ? html("Onward", "/r0")
          : /^\/r\d/.test(path)
            ? redirect(`/r${Number(path.slice(2)) + 1}`)
            : undefined,
      healthy: ["/"],
      outcomes: { "/r11": "redirect-loop" },
    },
    refresh: {
      pages: { "/": '<meta http-equiv="refresh" content="0; url=/real">', "/real": html("Real") },
      healthy: ["/", "/real"],
    },
    frames: {
      pages: {
        "/": '<frameset><frame src="left"><frame src=right></frameset>',
        "/left": '<iframe src="/inner"></iframe>',
        "/right": html("Right"),
        "/inner": html("Inner"),
      },
      healthy: ["/", "/left", "/right", "/inner"],
    },
    "bad-markup": {
      pages: {
        "/": "<B><A HREF=a>one<a href='b' >two</b><a href=\"c",
        "/a": html("Markup a"),
        "/b": html("Markup b"),
      },
      healthy: ["/", "/a", "/b"],
    },
    "soft-404": {
      pages: (path) =>
        ({
          "/": html("Soft", "/missing", "/errors"),
          "/robots.txt": plain(""),
          "/errors": html("What 404 Not Found means"),
        })[path] ?? html(`Sorry, ${path} was not found`),
      healthy: ["/", "/errors"],
      outcomes: { "/missing": "soft-404" },
    },
    "redirect-to-error": {
      pages: (path) =>
        ({ "/": html("Polite", "/missing"), "/robots.txt": plain(""), "/error": html("Page not found") })[
          path
        ] ?? redirect("/error"),
      healthy: ["/"],
      outcomes: { "/error": "soft-404" },
    },
    sessions: {
      pages: (path) =>
        /^\/([ab]|$)/.test(path)
          ? html(`Session ${session}`, `/a?PHPSESSID=${sessionId()}`, `/b;jsessionid=${sessionId()}?x=1`)
          : undefined,
      healthy: ["/", "/a", "/b?x=1"],
    },
    "repeating-path": {
      pages: (path) => (path.endsWith("/") ? html(`At ${path}`, "c/") : undefined),
      healthy: ["/", "/c/"],
      outcomes: { "/c/c/c/c/": "trap" },
    },
    "symlink-loop": {
      pages: (path) => (path.endsWith("/") ? html("Always the same", "a/", "b/") : undefined),
      healthy: ["/"],
      outcomes: { "/a/": "duplicate", "/a/b/a/": "trap" },
    },
    calendar: { pages: month, healthy: ["/", "/calendar/2020-01"] },
    robots: {
      ...withOdd("robots", html("Secret"), "robots-disallowed", {
        "/robots.txt": plain("\ufeffUser-agent: *\nDisallow: /odd\nCrawl-delay: 0.2"),
      }),
      forbidden: ["/odd"],
      delayMs: 200,
    },
    "robots-down": {
      pages: { "/robots.txt": { status: 500 }, "/": html("Out of reach") },
      healthy: [],
      outcomes: { "/": "robots-unreachable" },
      forbidden: ["/"],
    },
    "sitemap-only": {
      pages: {
        "/": html("No links"),
        "/sitemap.xml": ({ site }) => sitemap([`${site}/orphan`]),
        "/orphan": html("Orphan"),
      },
      healthy: ["/", "/orphan"],
    },
  };
}
