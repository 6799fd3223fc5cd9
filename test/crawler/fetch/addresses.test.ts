// Sockets here go to loopback servers only. Other ranges are tested as pure functions.
import { createSocket } from "node:dgram";
import { Resolver } from "node:dns/promises";
import { once } from "node:events";
import { describe, expect, onTestFinished, test } from "vitest";
import { addressesNamedBy, addressGuard, isPublicAddress } from "#crawler/fetch/address-guard";
import { searchList, systemResolver } from "#crawler/fetch/dns";
import { describeOutcome } from "#crawler/outcome";
import { crawlSetup } from "../../support/crawling";
import { html, plain, randomPages, redirect, sitemap } from "../../support/simulated-web";

describe("the guard", () => {
  test.each([
    ...[
      "0.0.0.0",
      "10.1.2.3",
      "100.64.0.1",
      "127.9.9.9",
      "169.254.1.1",
      "172.31.0.1",
      "192.168.0.1",
      "224.0.0.1",
      "255.255.255.255",
    ],
    ...[
      "::",
      "::1",
      "fe80::1",
      "fd00::1",
      "ff02::1",
      "::ffff:10.0.0.1",
      "::10.0.0.1",
      "64:ff9b::a00:1",
      "2002:a00:1::",
      "example.org",
    ],
  ])("%s is not public", (address) => expect(isPublicAddress(address)).toBe(false));

  test.each(["11.0.0.1", "172.32.0.1", "2a00::1", "::ffff:11.0.0.1", "64:ff9b::b00:1"])(
    "%s is public",
    (address) => {
      expect(isPublicAddress(address)).toBe(true);
    },
  );

  test("writing an address permits that address alone", () => {
    const permits = addressGuard(["localhost", "10.0.0.1", "a.test"].flatMap(addressesNamedBy), false);
    expect(["127.0.0.1", "::1", "::ffff:10.0.0.1"].map(permits)).toEqual([true, true, true]);
    expect(["127.0.0.2", "10.0.0.2"].map(permits)).toEqual([false, false]);
  });

  test("it holds for links, redirects, sitemaps, robots.txt and DNS answers", async () => {
    const { web, crawl, why } = await crawlSetup({ sockets: true });
    const inner = await web.serve({ "/": html("Inner") });
    const named = await web.serve({ "/": html("Named") }, { host: "inner.test" });
    const viaRobots = await web.serve({
      "/robots.txt": redirect(`${inner}/robots.txt`),
      "/": html("Unread"),
    });
    const site = await web.serve({
      "/robots.txt": plain(`Sitemap: ${inner}/map.xml\nSitemap: /map.xml`),
      "/map.xml": sitemap([`${inner}/listed`]),
      "/": html("Home", `${inner}/linked`, `${named}/linked`, "/out"),
      "/out": redirect(`${inner}/redirected`),
    });
    const options = { scope: "web", workers: 1 };
    const { problems } = await crawl([site, viaRobots, named], { ...options, allowPrivate: false });
    expect([...web.requests(inner), ...web.requests(named), ...web.paths(viaRobots)]).toEqual([]);
    expect(problems.map(describeOutcome)).toEqual(Array(3).fill(expect.stringContaining("--allow-private")));
    for (const path of ["/linked", "/listed", "/redirected"])
      expect(await why(inner + path)).toBe("private-address");

    await crawl(named, {
      ...options,
      allowPrivate: false,
      resolve: { "inner.test": (await web.resolver("inner.test"))[0] },
    });
    expect([web.paths(named).length > 0, web.requests(inner)]).toEqual([true, []]);
    await crawl(site, { ...options, allowPrivate: true });
    expect(web.paths(inner)).toContain("/linked");
  });

  test("the connection goes to the address that was checked, whatever DNS says next", async () => {
    const { web, store, crawl } = await crawlSetup({ sockets: true });
    const closing = { headers: { Connection: "close" }, body: html("Home", "/a") };
    const site = await web.serve(() => closing, { host: "a.test", address: "127.77.9.1" });
    const answers = [["127.77.9.2", "127.77.9.1"]];
    const resolver = async () => answers.shift() ?? ["127.77.9.2"];
    expect(
      (await crawl(site, { resolver, allowPrivate: false, resolve: { "b.test": "127.77.9.1" } })).pages,
    ).toBe(2);
    expect((await (await store.snapshot()).get(`${site}/a`)).address).toBe("127.77.9.1");
  });
});

describe("DNS", () => {
  const manySites = (web, count) =>
    Array.from({ length: count }, (_, i) => web.add(`s${i}.test`, randomPages(2, i + 1)));

  test("names are looked up once, ahead of their turn", async () => {
    const { web, crawl } = await crawlSetup();
    const asked = [];
    const resolver = (host) => {
      asked.push(web.log.length);
      return web.resolver(host);
    };
    await crawl(manySites(web, 5), { resolver, sitesAtOnce: 1 });
    expect(asked).toEqual([0, 0, 0, 0, 0]);
  });

  test("the crawl pauses while nearly all lookups fail, and loses no site", async () => {
    const { web, clock, crawl } = await crawlSetup();
    const mendedAt = clock.now() + 120_000;
    let lookups = 0;
    const resolver = (host) =>
      ++lookups && clock.now() < mendedAt ? Promise.reject(new Error("SERVFAIL")) : web.resolver(host);
    const notices = [];
    expect(
      await crawl(manySites(web, 40), { resolver, onNotice: (text) => notices.push(text) }),
    ).toMatchObject({ pages: 80, problems: [] });
    expect(notices).toEqual([expect.stringContaining("pauses"), expect.stringContaining("goes on")]);
    expect(lookups).toBeLessThan(100);
  });

  test("a list of dead names is no outage", async () => {
    const { web, crawl } = await crawlSetup();
    const dead = Array.from({ length: 60 }, (_, i) => `http://dead${i}.test`);
    expect((await crawl([...dead, ...manySites(web, 1)])).outcomes).toEqual({ "dns-failed": 60, stored: 2 });
  });

  test("a host's IPv6 address is tried second, however many IPv4 addresses it has", async () => {
    const { web, crawl } = await crawlSetup();
    const tried = new Set();
    const fetch = (request) => tried.add(request.addresses[1]) && web.fetcher.fetch(request);
    const resolver = async () => [...Array.from({ length: 8 }, (_, i) => `127.0.0.${i + 1}`), "::1"];
    await crawl(manySites(web, 1), { resolver, fetcher: { fetch } });
    expect([...tried]).toEqual(["::1"]);
  });

  test.each([
    ["search a.test b.test # c.test", {}, "wiki", "wiki.a.test wiki.b.test wiki"],
    ["search a.test\ndomain b.test", {}, "wiki.lab", "wiki.lab wiki.lab.b.test"],
    ["search a.test\noptions edns0 ndots:2", {}, "wiki.lab", "wiki.lab.a.test wiki.lab"],
    ["search a.test", {}, "wiki.", "wiki."],
    ["search .", {}, "wiki", "wiki"],
    ["search a.test", { LOCALDOMAIN: "b.test", RES_OPTIONS: "ndots:0" }, "wiki", "wiki wiki.b.test"],
  ])("under %j and %j, %s is looked up as %s", (resolvConf, env, host, names) => {
    expect(searchList(resolvConf, env)(host).join(" ")).toBe(names);
  });

  test("the system resolver takes an answer despite a broken record, and tells no name from no answer", async () => {
    const server = createSocket("udp4").bind(0, "127.0.0.1");
    onTestFinished(() => void server.close());
    server.on("message", (query, { port, address }) => {
      const question = query.subarray(12, query.indexOf(0, 12) + 5);
      const found = question.includes("good") && question.at(-3) === 1;
      const code = found ? 0 : question.includes("absent") ? 3 : 2;
      const head = [query[0], query[1], 0x81, 0x80 | code, 0, 1, 0, Number(found), 0, 0, 0, 0];
      const record = found ? [0xc0, 12, 0, 1, 0, 1, 0, 0, 0, 60, 0, 4, 127, 0, 0, 9] : [];
      server.send(Buffer.from([...head, ...question, ...record]), port, address);
    });
    await once(server, "listening");
    const client = new Resolver({ tries: 1 });
    client.setServers([`127.0.0.1:${server.address().port}`]);
    const resolve = systemResolver(client, searchList("search .", {}));
    expect([await resolve("good.test"), await resolve("absent.test")]).toEqual([["127.0.0.9"], []]);
    await expect(resolve("broken.test")).rejects.toThrow();
    const searching = systemResolver(client, searchList("search absent.test broken.test good.test", {}));
    expect(await searching("wiki")).toEqual(["127.0.0.9"]);
  });
});
