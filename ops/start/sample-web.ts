// Two tiny sites that `npm start` serves and crawls for a first run. In their text, "[words](site/page)" is a link.
import { once } from "node:events";
import { createServer, type Server } from "node:http";
import type { AddressInfo } from "node:net";

type SampleSite = "shore" | "sky";

const SITE_TITLES: Record<SampleSite, string> = {
  shore: "Notes from the shore",
  sky: "Notes on the sky",
};

const PAGES: Record<SampleSite, Record<string, [title: string, ...paragraphs: string[]]>> = {
  shore: {
    tides: [
      "Tides",
      "Twice a day on most coasts the sea climbs the shore and falls back. The pull of [the Moon](sky/moon) raises the tide, and [the Sun](sky/sun) adds a little less than half as much.",
      "High tide comes about fifty minutes later each day. Its height follows a fortnightly cycle of [spring and neap tides](shore/spring-tides).",
    ],
    "spring-tides": [
      "Spring and neap tides",
      "At new and full Moon, the Sun and the Moon pull along one line and [the tide](shore/tides) has its greatest range. That is a spring tide, whatever the season.",
      "A week later, at the [quarter phases](sky/phases), they pull at right angles and give the weak neap tide.",
    ],
    "rock-pools": [
      "Rock pools",
      "A falling [tide](shore/tides) leaves water in the hollows of the rock. Anemones, shrimps and small fish wait there for the sea to return.",
      "The richest pools lie low on the shore, among the [kelp](shore/kelp), and are uncovered only on [spring tides](shore/spring-tides).",
    ],
    kelp: [
      "Kelp forests",
      "Kelp is a large brown seaweed that grips the rock with a holdfast and grows toward [the light](sky/sun). A forest of it calms the [waves](shore/waves) and shelters young fish.",
    ],
    waves: [
      "Waves and swell",
      "[Wind](sky/wind) raises waves, and they outlive it: swell from a distant storm can cross an ocean. A wave breaks where the water is little deeper than the wave is high, so the [tide](shore/tides) moves the surf up and down the beach.",
    ],
    waders: [
      "Wading birds",
      "Curlews, knots and oystercatchers feed by [the tide](shore/tides) and not by the clock. They follow the water's edge across the mud, even by [moonlight](sky/moon), and roost while it is covered.",
    ],
    lighthouses: [
      "Lighthouses",
      "Each lighthouse has its own rhythm of flashes, so that a sailor can name it in the dark. In [fog](sky/fog) a horn took over. Out of sight of land, the ship steered by [the stars](sky/navigation).",
    ],
  },
  sky: {
    moon: [
      "The Moon",
      "The Moon circles the Earth at about 384,000 km and always shows us the same face. It goes through its [phases](sky/phases) in 29.5 days, and its gravity drives the [ocean tides](shore/tides).",
    ],
    phases: [
      "Phases of the Moon",
      "Half of [the Moon](sky/moon) is always lit by [the Sun](sky/sun); the phase is how much of that half we see. New and full Moon bring [spring tides](shore/spring-tides), and now and then an [eclipse](sky/eclipses).",
    ],
    sun: [
      "The Sun",
      "Light from the Sun takes a little over eight minutes to reach us. It heats land faster than water, which sets the [wind](sky/wind) going.",
    ],
    eclipses: [
      "Eclipses",
      "The orbit of [the Moon](sky/moon) is tilted by five degrees, so its shadow usually misses the Earth. About twice a year it lines up well enough to hide some of [the Sun](sky/sun).",
    ],
    wind: [
      "Wind and the sea breeze",
      "On a warm afternoon air rises over the land, and cooler air flows in from the sea to replace it. A wind against the [tide](shore/tides) makes short, steep [waves](shore/waves).",
    ],
    fog: [
      "Sea fog",
      "Fog forms when the [wind](sky/wind) carries mild, damp air over cold water. It can hide a [lighthouse](shore/lighthouses) from a hundred metres away.",
    ],
    navigation: [
      "Steering by the stars",
      "The height of the Pole Star above the horizon is close to your latitude. Longitude needs a clock, or careful measurement of [the Moon](sky/moon) against the stars.",
    ],
  },
};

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
