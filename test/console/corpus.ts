import { onTestFinished } from "vitest";
import { Tokens } from "#distribution/server/access/tokens";
import { startServer } from "#distribution/server/server";
import { updateIndex } from "#indexer/update/update";
import { capture, commitCaptures } from "../support/captures";
import { served } from "../support/served";
import { loopbackSite } from "./browser";

export const day = (number) => Date.UTC(2026, 0, number);
export const typed = (type) => ({ headers: [["Content-Type", type]] });

export function html(title, ...paragraphs) {
  return `<!doctype html><html lang="en"><title>${title}</title><p>${paragraphs.join("<p>")}`;
}

/** Two indexed snapshots of two sites. In the second, one page has changed and one has gone. */
export async function servedCorpus(more = () => []) {
  const [shore, sky] = [await loopbackSite(), await loopbackSite()];
  const tides = `${shore.origin}/sea/tides`;
  const tidesPage = (minutes) =>
    html(
      "Tides",
      `High tide comes ${minutes} minutes later each day.`,
      `<a href="${sky.origin}/moon">the Moon</a> <a href="/absent">more</a>`,
    );
  const repository = await served([
    capture(tides, tidesPage("forty")),
    capture(
      `${shore.origin}/sea/waves`,
      html("Waves", 'Surf follows <a href="tides">the tide</a> each day.'),
    ),
    capture(`${shore.origin}/gone`, html("Gone", "A sandcastle.")),
    capture(`${shore.origin}/old`, "", { status: 301, headers: [["Location", "/sea/tides"]] }),
    capture(`${sky.origin}/moon`, html("The Moon", "It raises the high tide, minutes later each day.")),
    ...Array.from({ length: 12 }, (_, n) =>
      capture(`${sky.origin}/stars/${n}`, html(`Star ${n}`, "It's a star.")),
    ),
    ...more(shore.origin, sky.origin),
  ]);
  const { store } = repository;
  await updateIndex(store);
  await commitCaptures(store, [
    capture(tides, tidesPage("fifty"), { fetchedAt: day(9) }),
    capture(`${shore.origin}/gone`, "", { fetchedAt: day(9), status: 404 }),
  ]);
  await updateIndex(store);
  return { ...repository, shore, sky, tides };
}

/** A second server on the repository, which needs a token. */
export async function guarded({ store, local }) {
  const tokens = new Tokens(store.coordinator);
  const token = await tokens.create("lab");
  const server = await startServer(local, { port: 0, requireToken: true });
  onTestFinished(() => server.close());
  return { url: server.url, token, tokens };
}

export async function signIn({ page, after }, token) {
  await page.getByLabel("Token", { exact: true }).fill(token);
  await after(() => page.keyboard.press("Enter"));
}
