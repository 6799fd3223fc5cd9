import { onTestFinished } from "vitest";
import { QueryEngine } from "#indexer/query/engine";
import { updateIndex } from "#indexer/update/update";
import { Store } from "#storage/store";
import { capture, commitCaptures } from "../support/captures.js";
import { scratch } from "../support/scratch.js";

export const SITE = "https://a.example";

/** A path stands for that page of SITE. */
export const at = (path) => (path.startsWith("/") ? SITE + path : path);

export function html({ title = "", text = "", links = [], noindex = false, lang = "" }) {
  const robots = noindex ? '<meta name="robots" content="noindex">' : "";
  const anchors = links.map(([url, anchor]) => `<p><a href="${at(url)}">${anchor}</a>`).join("");
  return `<!doctype html><html lang="${lang}"><title>${title}</title>${robots}<p>${text}${anchors}`;
}

export function page(url, content, fields = {}) {
  return capture(at(url), html(typeof content === "string" ? { text: content } : content), fields);
}

export function redirect(url, to, fields = {}) {
  return capture(at(url), "", { status: 301, headers: [["Location", at(to)]], ...fields });
}

/** A repository with an engine. Each `commit` is a day after the last, and is indexed unless told otherwise. */
export async function openIndexed(settings = {}) {
  const store = await Store.create(scratch(), settings);
  const engine = new QueryEngine(store);
  let day = 0;
  const search = async (query, options = {}) =>
    engine.search(await store.snapshot(options.snapshot), query, { limit: 1000, ...options });
  return {
    store,
    engine,
    search,
    async commit(captures, { index = true } = {}) {
      const fetchedAt = Date.UTC(2026, 0, ++day);
      const { snapshot } = await commitCaptures(
        store,
        captures.map((each) => ({ ...each, fetchedAt })),
      );
      if (index) await updateIndex(store);
      return snapshot;
    },
    /** The hits' URLs, best first, as paths where they are of SITE. */
    async find(query, options = {}) {
      const { hits } = await search(query, { snippets: false, ...options });
      return hits.map(({ url }) => url.replace(SITE, ""));
    },
    async close() {
      await engine.close();
      await store.close();
    },
  };
}

/** The same, closed when the test ends, and with a first commit. */
export async function indexed(captures = [], settings = {}) {
  const repository = await openIndexed(settings);
  onTestFinished(repository.close);
  if (captures.length > 0) await repository.commit(captures);
  return repository;
}
