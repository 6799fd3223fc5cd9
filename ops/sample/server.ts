import { once } from "node:events";
import { createServer, type Server } from "node:http";
import type { AddressInfo } from "node:net";
import { PAGES, type SampleSite, SITE_TITLES } from "./pages.js";

/** Tried first, so that the sample's URLs are the same on every run. */
const USUAL_PORTS: Record<SampleSite, number> = { shore: 7071, sky: 7072 };

type Origins = Record<SampleSite, string>;

export interface SampleWeb {
  seeds: string[];
  close(): void;
}

function render(site: SampleSite, name: string, origins: Origins): string | undefined {
  const contents = Object.entries(PAGES[site]).map(([page, [title]]) => `[${title}](${site}/${page})`);
  if (name !== "" && !Object.hasOwn(PAGES[site], name)) return undefined;
  const [title, ...paragraphs] = name === "" ? [SITE_TITLES[site], ...contents] : PAGES[site][name];
  const link = (_: string, words: string, to: SampleSite, page: string): string =>
    `<a href="${origins[to]}/${page}">${words}</a>`;
  const body = paragraphs.map((text) => `<p>${text.replace(/\[(.+?)\]\((\w+)\/(.*?)\)/g, link)}</p>`);
  const style = "body { font: 18px/1.5 Georgia, serif; max-width: 36em; margin: 2em auto; padding: 0 1em }";
  const head = `<!doctype html>\n<html lang="en">\n<title>${title}</title>\n<style>${style}</style>`;
  return `${head}\n<h1>${title}</h1>\n${body.join("\n")}\n<p><a href="/">${SITE_TITLES[site]}</a></p>\n`;
}

async function listen(server: Server, port: number): Promise<string> {
  await once(server.listen(port, "127.0.0.1"), "listening").catch(() =>
    once(server.listen(0, "127.0.0.1"), "listening"),
  );
  return `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
}

/** Serves the sample sites on loopback. */
export async function serveSample(): Promise<SampleWeb> {
  const origins: Origins = { shore: "", sky: "" };
  const servers: Server[] = [];
  for (const site of ["shore", "sky"] as const) {
    const server = createServer((request, response) => {
      const page = render(site, request.url?.slice(1) ?? "", origins);
      response
        .writeHead(page === undefined ? 404 : 200, { "Content-Type": "text/html; charset=utf-8" })
        .end(page);
    });
    origins[site] = await listen(server, USUAL_PORTS[site]);
    servers.push(server);
  }
  return {
    seeds: Object.values(origins).map((origin) => `${origin}/`),
    close() {
      for (const server of servers) server.close().closeAllConnections();
    },
  };
}
