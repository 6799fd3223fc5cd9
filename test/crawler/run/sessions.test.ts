import { readdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { CookieJar } from "#crawler/fetch/cookie-jar";
import { isCookieFor, logsOut } from "#crawler/scope/logins";
import { givenSeed } from "#crawler/seeds/seed";
import { cli } from "../../support/cli";
import { crawlSetup } from "../../support/crawling";
import { scratch } from "../../support/scratch";
import { html, redirect, SimulatedWeb } from "../../support/simulated-web";

const cookieFile = (host, value) => Buffer.from(`${host}\tFALSE\t/\tFALSE\t0\tsid\t${value}\n`);
const setting = (cookie, answer) => ({ ...answer, headers: { ...answer.headers, "Set-Cookie": cookie } });
const PATHS = ["/a", "/b", "/c"];

describe("a site that sets a cookie", () => {
  test.each([
    ["redirects to itself", (path) => setting("ok=1; Path=/", redirect(path))],
    [
      "redirects through a check",
      (path) => redirect(path.endsWith("?check") ? path.slice(0, -6) : `${path}?check`),
    ],
    ["sends every page to one gate", (path) => redirect(path === "/gate" ? "/a" : "/gate")],
  ])("and %s is stored", async (_, turnAway) => {
    const { web, crawl, urls } = await crawlSetup();
    const site = web.add("a.test", (path) => ({ headers }) => {
      if (/\.(?:txt|xml)$/.test(path)) return { status: 404 };
      if (/check|gate/.test(path)) return setting("ok=1; Path=/", turnAway(path));
      return headers.cookie === "ok=1" ? html(path) : turnAway(path);
    });
    const seeds = PATHS.map((path) => site + path);
    const { outcomes } = await crawl(seeds);
    expect([await urls(), outcomes.stored, outcomes["redirect-loop"]]).toEqual([seeds, 3, undefined]);
  });

  test("anew with every redirect is a loop after a few tries", async () => {
    const { web, crawl, why } = await crawlSetup();
    const site = web.add("a.test", { "/": () => setting(`n=${web.log.length}`, redirect("/")) });
    await crawl(site);
    expect([await why(`${site}/`), web.paths(site).length]).toEqual(["redirect-loop", 4]);
  });

  test.each([
    ["for a stranger", undefined],
    ["in place of the operator's", cookieFile("a.test", "first")],
  ])("%s gets it back after a resume, and no other site does", async (_, cookies) => {
    const { web, crawl } = await crawlSetup();
    const other = web.add("www.a.test", { "/": html("Other") });
    const home = setting("sid=second; Domain=a.test", { body: html("Home", "/a", `${other}/`) });
    const site = web.add("a.test", { "/": home, "/a": html("A") });
    await crawl(site, { cookies, maxPages: 1, scope: "domain" });
    await crawl(site, { cookies, scope: "domain" });
    expect(web.log.find(({ path }) => path === "/a").headers.cookie).toBe("sid=second");
    expect(new Set(web.requests(other).map(({ headers }) => headers.cookie))).toEqual(new Set([undefined]));
  });
});

test("a jar keeps to paths, expiry, Secure and Domain", () => {
  const jar = new CookieJar("http://a.test", [{ name: "given", value: "1", path: "/" }], []);
  const set = (...headers) => headers.map((header) => jar.receive(header, "http://a.test/docs/page", 0));
  set("here=1", "all=1; Path=/; Max-Age=5", "tls=1; Secure", "far=1; Domain=b.test", "bad=\x01");
  expect(jar.headerFor("http://a.test/docs/x?y", 0)).toBe("here=1; given=1; all=1");
  expect(jar.headerFor("http://a.test/docsx", 5000)).toBe("given=1");
  set("given=; Path=/; Expires=Thu, 01 Jan 1970 00:00:00 GMT", "here=; Max-Age=-1");
  expect(jar.headerFor("http://a.test/docs/x", 0)).toBe("all=1");
});

test.each([
  [{ domain: "a.test" }, "https://a.test", false, true],
  [{ domain: "a.test" }, "https://www.a.test", true, false],
  [{ domain: "a.test" }, "https://a.test:8443", false, false],
  [{ domain: "a.test" }, "https://a.test:8443", true, true],
  [{ domain: "a.test", port: 81 }, "http://a.test", true, false],
  [{ domain: "a.test", subdomains: true }, "https://www.a.test", false, true],
  [{ domain: "a.test", subdomains: true }, "https://data.test", true, false],
])("a cookie for %j and the site %s, seeded %s: %s", (cookie, site, seeded, sent) => {
  expect(isCookieFor(site, seeded, cookie)).toBe(sent);
});

test("URLs that log out are told from those that only look alike", () => {
  const out = [
    "/logout",
    "/users/sign_out",
    "/wp-login.php?action=logout&n=1",
    "/a/LogOff.aspx",
    "/?do=log-out",
  ];
  out.push("/index.php?title=Special:UserLogout", "/j_spring_security_logout", "/d%C3%A9connexion");
  const others = [
    "/catalogoutlet",
    "/blog/how-to-log-out-safely",
    "/blogoffers",
    "/login",
    "/design-outline",
  ];
  expect([...out, ...others].filter((path) => logsOut(`http://a.test${path}`))).toEqual(out);
});

test("only a crawl with a session stays away from what logs it out", async () => {
  const { web, clock, crawl, recrawl, why } = await crawlSetup();
  const home = `${html("Home", "/logout", "/exit", "/old", "/a")}<a href="/exit">Sign out</a>`;
  const pages = { "/": home, "/old": redirect("/signoff"), "/a": html("A"), "/logout": redirect("/") };
  const site = web.add("a.test", pages);
  await crawl(site, { cookies: cookieFile("a.test", "1") });
  expect([web.paths(site).sort(), await why(`${site}/exit`)]).toEqual([["/", "/a", "/old"], "excluded"]);

  const visited = web.add("b.test", { ...pages, "/": html("Home", "/logout", "/a") });
  await crawl(visited);
  expect(web.paths(visited)).toContain("/logout");
  web.log.length = 0;
  clock.advance(1);
  await recrawl({ all: true, cookies: cookieFile("b.test", "1") });
  expect(web.paths(visited).sort()).toEqual(["/", "/a"]);
});

test("a crawl says when its session seems to have ended, and new cookies take it up", async () => {
  const { web, crawl, urls } = await crawlSetup();
  const paths = Array.from({ length: 20 }, (_, n) => `/${n}`);
  const site = web.add("a.test", (path) => ({ headers }) => {
    if (/\.(?:txt|xml)$|^\/door/.test(path)) return { status: 404 };
    const valid = headers.cookie === "sid=new" || web.log.length < 10;
    return valid ? html(path, ...paths) : redirect(`/door?then=${path}`);
  });
  const notices = [];
  const onNotice = (text) => notices.push(text);
  await crawl(site, { cookies: cookieFile("a.test", "old"), onNotice });
  await crawl(site, { cookies: cookieFile("a.test", "new"), onNotice });
  expect(await urls()).toHaveLength(21);
  await crawl(site, { cookies: cookieFile("b.test", "new"), onNotice });
  expect(notices).toEqual([
    expect.stringContaining(`${site}: most pages redirect to ${site}/door; the session may have ended`),
    expect.stringContaining("no cookie for the sites"),
  ]);
});

test("a seed's password is never quoted, and an @ in its path is no password", () => {
  for (const url of [
    "ann:SECRET@a.test",
    "http://ann@b.test:SECRET/1@a.test/",
    "http://ann:SECRET#@a.test/",
  ]) {
    expect(() => givenSeed(url)).toThrow(":***@a.test");
    expect(() => givenSeed(url)).not.toThrow("SECRET");
  }
  expect(givenSeed("a.test:81/@ann")).toEqual({ url: "https://a.test:81/@ann", schemeGuessed: true });
});

test("cookies that only hold preferences leave pages and links as they are", async () => {
  const { web, crawl, urls } = await crawlSetup();
  const paths = ["/?view=list", "/some/last/page"];
  const site = web.add("long-name.test", (path) =>
    path.includes(".") ? undefined : html(path, ...paths.map((each) => site + each)),
  );
  await crawl(site, { headers: [["Cookie", "view=list; last=/some/last/page; from=long-name.test"]] });
  expect(await urls()).toEqual(["/", ...paths].map((path) => site + path));
});

test("a cookie goes back byte for byte", async () => {
  const { web, crawl } = await crawlSetup({ sockets: true });
  const cookies = ["latin=\xe9", "utf8=\xc3\xa9"];
  const site = await web.serve({ "/": setting(cookies, { body: html("Home", "/a") }) });
  await crawl(site);
  expect(web.log.find(({ path }) => path === "/a").headers.cookie).toBe(cookies.join("; "));
});

test("a password and cookies go to their site alone, and are in no file and no output", async () => {
  const [password, cookie, renewed] = ["p@ss w0rd/Q", "c00kie+Value/7==", "ReNeWeD-8f3a1c55"];
  const basic = Buffer.from(`ann:${password}`).toString("base64");
  const web = new SimulatedWeb();
  const other = await web.serve({ "/": html("Other") });
  const site = await web.serve((path) => ({ headers }) => {
    if (headers.authorization !== `Basic ${basic}` || !headers.cookie) return { status: 401 };
    const inUrl = encodeURIComponent(headers.cookie.slice(4));
    if (path === "/robots.txt") return redirect(`${other}/robots.txt`);
    if (path === "/away") return setting(`sid=${renewed}; HttpOnly`, redirect(`${other}/?from=${inUrl}`));
    const body = html(
      `Members ${JSON.stringify(headers)} ${password}`,
      "/away",
      `/a?t=${path === "/" ? inUrl : ""}`,
      other,
    );
    return setting(headers.cookie, { body, headers: { "X-Echo": headers.authorization } });
  });
  const [folder, file] = [scratch(), join(scratch(), "cookies.txt")];
  writeFileSync(file, cookieFile(new URL(site).hostname, cookie));
  const repo = ["--repo", join(folder, "repo")];
  const seed = site.replace("//", `//ann:${encodeURIComponent(password)}@`);
  const crawled = await cli([
    "crawl",
    other,
    seed,
    ...repo,
    "--cookies",
    file,
    "--delay",
    "0",
    "--workers",
    "2",
  ]);
  const others = await Promise.all([
    cli(["export", ...repo, "--status", "all", "-o", join(folder, "all.warc")]),
    cli(["outcomes", ...repo, "--json"]),
    cli(["crawl", `http://ann:${password}@a.test/`, ...repo]),
    cli(["crawl", "--seeds", "-", ...repo], { input: `ftp://ann:${password}@a.test/` }),
  ]);
  expect([crawled, ...others].map(({ status }) => status)).toEqual([0, 0, 0, 2, 2]);
  expect(readFileSync(join(folder, "all.warc"), "latin1")).toMatch(/Members .*"cookie":"sid=x{16}"/);
  expect(web.log.at(-1).headers.cookie ?? web.requests(site).at(-1).headers.cookie).toBe(`sid=${renewed}`);

  const files = readdirSync(folder, { recursive: true }).map((name) => join(folder, name));
  const everything = [
    ...files.filter((path) => statSync(path).isFile()).map((path) => readFileSync(path, "latin1")),
    ...[crawled, ...others].map(({ stdout, stderr }) => stdout + stderr),
    JSON.stringify(web.requests(other)),
  ];
  const parts = ["w0rd", "c00kie", "ReNeWeD", basic.slice(4, -2)];
  expect(parts.filter((part) => everything.some((text) => text.includes(part)))).toEqual([]);
});
