import { createHash } from "node:crypto";
import { once } from "node:events";
import { createServer } from "node:http";
import { onTestFinished } from "vitest";
import { sleep, systemClock } from "#runtime/clock";

const NOT_FOUND = { status: 404, body: "<title>Gone</title>" };

/** An HTML page with these links. */
export function html(text, ...hrefs) {
  return `<!doctype html><title>${text}</title><p>${text}</p>${hrefs.map((href) => `<a href="${href}">link</a>`).join("")}`;
}

export function redirect(location, status = 302) {
  return { status, headers: { Location: location } };
}

export function plain(body) {
  return { headers: { "Content-Type": "text/plain" }, body };
}

export function xml(body) {
  return { headers: { "Content-Type": "application/xml" }, body };
}

/** A sitemap of URLs, or of `[url, lastmod]` pairs. */
export function sitemap(urls, [root, item] = ["urlset", "url"]) {
  const items = urls
    .map((each) => [each].flat())
    .map(([url, date]) => `<${item}><loc>${url}</loc>${date ? `<lastmod>${date}</lastmod>` : ""}</${item}>`);
  return xml(
    `<?xml version="1.0"?><${root} xmlns="http://www.sitemaps.org/schemas/sitemap/0.9">${items.join("")}</${root}>`,
  );
}

/** `count` pages, each reachable from "/", with further links drawn at random from `seed`. */
export function randomPages(count, seed = 1) {
  let state = seed * 7919;
  const random = (below) => {
    state = (state * 48271) % 2147483647;
    return state % below;
  };
  const path = (index) => (index === 0 ? "/" : `/p${index}`);
  const links = Array.from({ length: count }, () => [path(random(count)), path(random(count))]);
  for (let index = 1; index < count; index++) links[random(index)].push(path(index));
  return Object.fromEntries(
    links.map((hrefs, index) => [path(index), html(`Site ${seed} page ${index}`, ...hrefs)]),
  );
}

/**
 * Many sites, which log every request. A site is a map from path to answer, or a function of the path.
 * An answer is HTML text, `{status, headers, body, truncated, latencyMs}`, `{wire(response)}` to misbehave on a
 * real socket, `{failure}` to fail in-process, or a function of the request that gives one of these.
 *
 * `add` makes a site that only `fetcher` reaches, on any clock. `serve` puts one on a loopback socket.
 */
export class SimulatedWeb {
  /** `{site, address, path, headers, at, status, bytes}`, in order of arrival. */
  log = [];
  #sites = new Map();
  #addresses = new Map();
  #ports = new Map();

  constructor(clock = systemClock) {
    this.clock = clock;
  }

  resolver = async (host) => (this.#addresses.has(host) ? [this.#addresses.get(host)] : []);

  fetcher = {
    fetch: async ({ url, addresses, headers, bodyLimit }) => {
      const { origin, pathname, search } = new URL(url);
      if (!this.#sites.has(origin)) return { outcome: "connection-failed", detail: "refused" };
      const given = Object.fromEntries(headers.map(([name, value]) => [name.toLowerCase(), value]));
      const answer = await this.#answer(origin, addresses[0], pathname + search, given);
      if (answer.failure) return { outcome: answer.failure, detail: answer.detail };
      const list = Object.entries(answer.headers);
      const limit = bodyLimit(answer.status, list);
      const truncated = answer.body.length > limit ? "length" : answer.truncated;
      return {
        status: answer.status,
        headers: list,
        body: answer.body.subarray(0, limit),
        address: addresses[0],
        truncated,
      };
    },
  };

  /** A loopback address that no other site has. */
  newAddress() {
    const index = this.#sites.size;
    return `127.77.${Math.floor(index / 250)}.${(index % 250) + 1}`;
  }

  /** Gives the site's origin. `name` is a host or an origin. */
  add(name, pages, address = this.newAddress()) {
    const { origin, hostname } = new URL(name.includes("://") ? name : `http://${name}`);
    this.#sites.set(origin, pages);
    this.#addresses.set(hostname, address);
    return origin;
  }

  /** Gives the site's origin. With no host name, its address is its name. It closes when the test ends. */
  async serve(pages, { host = undefined, address = this.newAddress() } = {}) {
    if (!this.#ports.has(address)) {
      const server = createServer((request, response) => this.#respond(request, response, address));
      await once(server.listen(0, address), "listening");
      this.#ports.set(address, server.address().port);
      onTestFinished(() => {
        server.close();
        server.closeAllConnections();
      });
    }
    return this.add(`${host ?? address}:${this.#ports.get(address)}`, pages, address);
  }

  requests(site) {
    return this.log.filter((request) => request.site === site);
  }

  /** The paths that a site was asked for, but for the two that a crawler asks for of its own accord. */
  paths(site) {
    return this.requests(site)
      .map(({ path }) => path)
      .filter((path) => path !== "/robots.txt" && path !== "/sitemap.xml");
  }

  async #respond(request, response, address) {
    const answer = await this.#answer(
      `http://${request.headers.host}`,
      address,
      request.url,
      request.headers,
    );
    if (answer.wire) answer.wire(response);
    else response.writeHead(answer.status, answer.headers).end(answer.body);
  }

  async #answer(site, address, path, headers) {
    const request = { site, address, path, headers, at: this.clock.now() };
    this.log.push(request);
    const pages = this.#sites.get(site) ?? {};
    let given = (typeof pages === "function" ? pages(path) : pages[path]) ?? NOT_FOUND;
    if (typeof given === "function") given = given(request);
    const answer = { status: 200, ...(typeof given === "string" ? { body: given } : given) };
    answer.body = Buffer.from(answer.body ?? "");
    const tag = `"${createHash("sha1").update(answer.body).digest("hex")}"`;
    const all = Object.entries({ "Content-Type": "text/html", ETag: tag, ...answer.headers });
    answer.headers = Object.fromEntries(all.filter(([, value]) => value !== undefined));
    if (
      answer.status === 200 &&
      answer.headers.ETag !== undefined &&
      headers["if-none-match"] === answer.headers.ETag
    ) {
      Object.assign(answer, { status: 304, body: Buffer.alloc(0) });
    }
    Object.assign(request, { status: answer.status, bytes: answer.body.length });
    if (answer.latencyMs) await sleep(this.clock, answer.latencyMs);
    return answer;
  }
}

/** The time between each of these requests and the next. */
export function gaps(requests) {
  return requests.slice(1).map(({ at }, index) => at - requests[index].at);
}
