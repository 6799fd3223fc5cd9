import { once } from "node:events";
import { existsSync } from "node:fs";
import { createServer } from "node:http";
import { delimiter, join } from "node:path";
import { type Browser, chromium } from "playwright-core";
import { afterAll, expect, onTestFinished } from "vitest";
import { scratch } from "../support/scratch";

const NAMES = ["chromium", "chromium-browser", "google-chrome"];
const QUIET = [
  "--disable-gpu",
  "--disable-quic",
  "--disable-background-networking",
  "--disable-component-update",
  "--disable-sync",
  "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
];

function launchOptions() {
  const candidates = NAMES.flatMap((name) =>
    process.env.PATH.split(delimiter).map((folder) => join(folder, name)),
  );
  const executablePath = process.env.WEBBASE_CHROMIUM || candidates.find(existsSync);
  if (executablePath === undefined)
    throw new Error("Chromium is not on PATH; install it, or set WEBBASE_CHROMIUM");
  return { executablePath, args: QUIET };
}

let shared: Promise<Browser> | undefined;
afterAll(async () => (await shared)?.close());

/** An ordinary profile, unlike a private one, connects ahead of requests. */
async function newContext({ ordinaryProfile, ...options }) {
  if (ordinaryProfile) return chromium.launchPersistentContext(scratch(), { ...launchOptions(), ...options });
  shared ??= chromium.launch(launchOptions());
  return (await shared).newContext(options);
}

/** A browser tab on a server's console. The test fails if a script throws, or a request goes to another origin. */
export async function openConsole(server, options = {}) {
  const context = await newContext(options);
  const page = await context.newPage();
  page.setDefaultTimeout(60_000);
  const errors = [];
  const foreign = new Set();
  page.on("pageerror", (error) => errors.push(error.message));
  page.on("dialog", (dialog) => errors.push(dialog.message()) && dialog.dismiss());
  page.on("request", (request) => {
    if (!request.url().startsWith(`${server}/`) && !/^(data|blob):/.test(request.url())) foreign.add(request);
  });
  // The browser reports even the requests that a policy stopped it from making.
  page.on("requestfailed", (request) => request.failure().errorText === "csp" && foreign.delete(request));
  onTestFinished(async () => {
    await context.close();
    expect([...errors, ...Array.from(foreign, (request) => request.url())]).toEqual([]);
  });

  const settled = () => page.waitForSelector("main:not([aria-busy]):has(*):not(:has([aria-busy], .loading))");
  /** Does something that changes the address, and waits for the new view. */
  const after = async (action) => {
    const old = await page.$("main > :last-child");
    await action();
    await old?.waitForElementState("hidden");
    await settled();
  };
  return {
    page,
    context,
    settled,
    after,
    visit: (view, params = {}) =>
      after(() => page.goto(`${server}/#/${view}?${new URLSearchParams(params)}`)),
    follow: (name) => after(() => page.getByRole("link", { name }).first().click()),
    text: (selector = "main") => page.locator(selector).first().innerText(),
    texts: (selector) => page.locator(selector).allInnerTexts(),
    figure: (label) => page.locator(`.figures dt:text-is("${label}") + dd`).innerText(),
  };
}

/** A site on loopback that counts every connection made to it. */
export async function loopbackSite(handler = (_, response) => response.end()) {
  const server = createServer(handler);
  const site = { origin: "", connections: 0 };
  server.on("connection", () => site.connections++);
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => server.close().closeAllConnections());
  site.origin = `http://127.0.0.1:${server.address().port}`;
  return site;
}
