import { hash } from "node:crypto";
import { once } from "node:events";
import { writeFileSync } from "node:fs";
import { connect, createServer } from "node:net";
import { join } from "node:path";
import { onTestFinished } from "vitest";
import { capture } from "../support/captures";
import { scratch } from "../support/scratch";

export const SITES = ["https://a.example", "https://b.example", "http://cs.uni.edu"];
export const LATER = { fetchedAt: Date.UTC(2026, 5, 1) };

export const pageUrl = (i) => `${SITES[i % SITES.length]}/p/${i}`;
export const urlsOf = (items) => items.map(({ url }) => url);
export const sortedUrls = (items) => urlsOf(items).sort();

/** Pages on three sites, a minute apart. Padding compresses to nothing, and spreads them over many blocks. */
export function corpus(count, padding = 20_000) {
  return Array.from({ length: count }, (_, i) => {
    const body = `<title>Page ${i}</title><p>common w${i % 10} <a href="/p/0">Home ${i % 2}</a><!--${" ".repeat(padding)}-->`;
    return capture(pageUrl(i), body, { fetchedAt: Date.UTC(2026, 0, 1, 0, i) });
  });
}

/** Pages of 64 KiB that do not compress. */
export function heavyCorpus(count) {
  const noise = (i) =>
    Buffer.concat(Array.from({ length: 1024 }, (_, j) => hash("sha512", `${i} ${j}`, "buffer")));
  return Array.from({ length: count }, (_, i) => capture(pageUrl(i), noise(i)));
}

export function moduleFile(source, name = "handler.mjs") {
  const path = join(scratch(), name);
  writeFileSync(path, source);
  return path;
}

export async function metric(url, name) {
  const text = await (await fetch(`${url}/metrics`)).text();
  return Number(new RegExp(`^webbase_${name} (\\S+)$`, "m").exec(text)[1]);
}

/** A TCP proxy that passes only `allowance` bytes towards the client, and whose connections can be cut. */
export async function meteredProxy(target, allowance = Number.POSITIVE_INFINITY) {
  const links = new Set();
  const proxy = {
    target,
    allowance,
    url: "",
    allow(bytes) {
      proxy.allowance = bytes;
      for (const link of links) link.pump();
    },
    cut() {
      for (const link of links) link.close();
    },
  };
  const server = createServer((client) => {
    const upstream = connect(Number(new URL(proxy.target).port), "127.0.0.1");
    const close = () => {
      links.delete(link);
      client.destroy();
      upstream.destroy();
    };
    const pump = () => {
      while (proxy.allowance > 0) {
        const bytes = upstream.read(Math.min(proxy.allowance, upstream.readableLength) || undefined);
        if (bytes === null) return;
        proxy.allowance -= bytes.length;
        client.write(bytes);
      }
    };
    const link = { close, pump };
    links.add(link);
    upstream
      .on("readable", pump)
      .on("error", close)
      .on("end", () => client.end());
    client.on("error", close).on("close", close).pipe(upstream);
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  proxy.url = `http://127.0.0.1:${server.address().port}`;
  onTestFinished(() => {
    server.close();
    proxy.cut();
  });
  return proxy;
}

export const PATIENTLY = { timeout: 90_000, interval: 5 };
