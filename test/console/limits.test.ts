// The rows of docs/limits.md that need the console. The memory cap does not reach into the browser.
import { expect } from "vitest";
import { editsBetween } from "#console/distribution/console/views/page/myers-diff";
import { MiB, times } from "../limits/support/inputs";
import { limit } from "../limits/support/limit";
import { capture } from "../support/captures";
import { openConsole } from "./browser";
import { html, servedCorpus, typed } from "./corpus";

async function consoleWith(captures) {
  const { url, shore } = await servedCorpus(captures);
  return { ...(await openConsole(url)), site: shore.origin };
}

async function textShown({ visit, text, texts, site }, size) {
  await visit("page", { url: `${site}/${size}` });
  return { characters: (await text(".text")).length, notes: (await texts(".notice")).length };
}

limit("A page's text", {
  given: () =>
    consoleWith((site) =>
      [500_000, 5_000_000].map((size) => capture(`${site}/${size}`, "x".repeat(size), typed("text/plain"))),
    ),
  under: async (tab) => expect(await textShown(tab, 500_000)).toEqual({ characters: 500_000, notes: 0 }),
  over: async (tab) => expect(await textShown(tab, 5_000_000)).toEqual({ characters: 500_000, notes: 1 }),
});

const DOT = '<svg xmlns="http://www.w3.org/2000/svg" width="4" height="4"/>';

/** A page with `count` images, of which the first has `size` bytes. */
function album(url, count, size) {
  const images = times(count, (n) =>
    capture(`${url}/${n}.svg`, DOT.padEnd(n === 0 ? size : 0), typed("image/svg+xml")),
  );
  return [...images, capture(url, html("Album", images.map((image) => `<img src="${image.url}">`).join("")))];
}

async function imagesDrawn({ page, visit, site }, path) {
  await visit("page", { url: site + path, tab: "preview" });
  const images = page.frameLocator("iframe").locator("img");
  return images.evaluateAll((all) => all.map((each) => each.src !== ""));
}

limit("Style sheets and images in a preview", {
  given: () =>
    consoleWith((site) => [...album(`${site}/few`, 60, 2 * MiB), ...album(`${site}/many`, 600, 20 * MiB)]),
  under: async (tab) => expect(await imagesDrawn(tab, "/few")).toEqual(Array(60).fill(true)),
  over: async (tab) => expect(await imagesDrawn(tab, "/many")).toEqual(times(600, (n) => n > 0 && n < 60)),
});

const lines = (name, count) => times(count, (n) => name + n);

limit("Lines that differ in a diff", {
  given: () => lines("same", 300_000),
  under(same) {
    const runs = editsBetween([...same, ...lines("a", 1000)], [...same, ...lines("b", 1000)]);
    expect(runs.map(({ kind }) => kind)).toEqual(["same", "removed", "added"]);
  },
  over: (same) => expect(editsBetween(lines("a", 300_000), same)).toBeUndefined(),
});
