import { expect, test } from "vitest";
import { capture } from "../support/captures";
import { loopbackSite, openConsole } from "./browser";
import { day, guarded, html, servedCorpus, signIn, typed } from "./corpus";

const MARKUP = `"'><img id=planted src=x onerror=alert(1)></script>`;
const ESCAPED = MARKUP.replaceAll("<", "&lt;");

/** Tries to run script, and to reach `site` in every way that a page can. */
function hostilePage(site, ending = "") {
  const call = (name) => `top.document.title='ran';fetch('${site}/${name}')`;
  return `<!doctype html><html onmouseover="${call("root")}"><title>trap ${ESCAPED}</title>
    <base href="${site}/" target="_top"><meta http-equiv="refresh" content="1;url=${site}/refresh">
    ${["preconnect", "dns-prefetch", "prefetch", "prerender", "icon", "stylesheet"].map((rel) => `<link rel="${rel}" href="${site}/${rel}">`).join("")}
    <link rel="stylesheet" href="stored.css"><script>${call("inline")}</script><script src="${site}/script"></script>
    <style>@import "${site}/import"; @font-face { font-family: f; src: url(${site}/font) }
      p { font-family: f; background: url(${site}/background) }</style>
    <body background="${site}/body" onload="${call("load")}"><p>trap ${ESCAPED} ${ending}</p>
    <a href="${site}/away" ping="${site}/ping">away ${ESCAPED}</a> <a href="trap">itself</a>
    <a id="script" href="javascript:${call("link")}">script</a>
    <img src="${site}/img" srcset="${site}/srcset 2x" onerror="${call("error")}"><img id="stored" src="stored.svg">
    <img name="querySelectorAll"><img name="documentElement"><img name="createElement">
    <form action="${site}/form"><input name="attributes"><input name="childNodes"><input name="replaceWith">
      <input type="image" src="${site}/input"><button formaction="${site}/button">send</button></form>
    <iframe src="${site}/frame"></iframe><iframe srcdoc="<link rel=preconnect href=${site}>"></iframe>
    <object data="${site}/object"></object><embed src="${site}/embed">
    <video autoplay src="${site}/video" poster="${site}/poster"></video>
    <noscript><link rel="preconnect" href="${site}"></noscript>
    <div><template shadowrootmode="open"><link rel="preconnect" href="${site}"></template></div>
    <svg onload="${call("svg")}"><image href="${site}/image"/><a xlink:href="${site}/xlink">
      <set attributeName="href" to="${site}/set"/><text y="20">drawn</text></a></svg>
    <math><mtext><table><mglyph><style><link rel="preconnect" href="${site}"></style></mglyph></table></mtext></math>`;
}

function hostileCaptures(site) {
  const headers = [
    ["Content-Type", "text/html"],
    ["X-Trap", MARKUP],
    ["Link", `<${site}/>; rel=preconnect`],
    ["Refresh", `0;url=${site}/header`],
  ];
  const svg = `<svg xmlns="http://www.w3.org/2000/svg" width="7" height="7"><script>fetch("${site}/svg")</script><image href="${site}/inner"/></svg>`;
  const css = `#script { color: rgb(1, 2, 3); background: url(${site}/css) } </style><link rel=preconnect href=${site}>`;
  return [
    capture(`${site}/trap`, hostilePage(site), { headers }),
    capture(`${site}/trap`, hostilePage(site, "again"), { headers, fetchedAt: day(2) }),
    capture(`${site}/stored.svg`, svg, typed("image/svg+xml")),
    capture(`${site}/stored.css`, css, typed("text/css")),
    capture(`${site}/plain`, MARKUP, typed("text/plain")),
    capture(`${site}/leap`, "", { status: 302, headers: [["Location", "javascript:alert(1)"]] }),
    capture(`${site}/friend`, html("Friend", `<a href="trap">${ESCAPED}</a>`)),
  ];
}

test("unguarded, the hostile page runs script and reaches its site", async () => {
  const site = await loopbackSite();
  const home = await loopbackSite((_, response) =>
    response.setHeader("content-type", "text/html").end(hostilePage(site.origin).replace(/<meta.*>/, "")),
  );
  const page = await (await openConsole(home.origin)).context.newPage();
  await page.goto(home.origin);
  expect(await page.title()).toBe("ran");
  expect(site.connections).toBeGreaterThan(0);
});

test("its preview runs nothing and connects nowhere, even when clicked, yet has its stored style and image", async () => {
  const corpus = await servedCorpus(hostileCaptures);
  const { shore } = corpus;
  const { url, token } = await guarded(corpus);
  const tab = await openConsole(url, { ordinaryProfile: true });
  const { page, visit, after, text, context } = tab;
  await visit("page", { url: `${shore.origin}/trap`, tab: "preview" });
  await signIn(tab, token);
  const [frame, tabs] = [page.frameLocator("iframe"), context.pages().length];
  expect(await frame.locator("#script").evaluate((link) => getComputedStyle(link).color)).toBe(
    "rgb(1, 2, 3)",
  );
  await expect.poll(() => frame.locator("#stored").evaluate((image) => image.naturalWidth)).toBe(7);
  for (const name of ["script", "send", "drawn"]) await frame.getByText(name, { exact: true }).click();

  // Even what got past the stripping could not run.
  await page.evaluate(() => {
    const { body } = document.querySelector("iframe").contentDocument;
    body.setAttribute("onclick", "top.document.title = 'ran'");
    body.click();
  });
  await page.waitForTimeout(1500);
  expect(await page.title()).toBe(`trap ${MARKUP} · WebBase`);
  await after(() => frame.getByText("away").click());
  expect(await text()).toContain(`Not in the repository\n\n${shore.origin}/away`);
  for (const name of ["stored.svg", "plain"])
    await visit("page", { url: `${shore.origin}/${name}`, tab: "preview" });
  expect(await frame.locator("pre").innerText()).toBe(MARKUP);
  expect([shore.connections, context.pages().length]).toEqual([0, tabs]);
});

test("crawled and typed markup is text in every view", async () => {
  const { url, shore } = await servedCorpus(hostileCaptures);
  const { page, visit, text } = await openConsole(url);
  const trap = `${shore.origin}/trap`;
  const addresses = [
    ...["text", "headers", "out", "in", "similar", "captures"].map((tab) => ["page", { url: trap, tab }]),
    ["search", { q: "trap" }],
    ["diff", { url: trap }],
    ["browse", { prefix: shore.origin }],
    ["page", { url: `${shore.origin}/plain` }],
    ["page", { url: `${shore.origin}/${MARKUP}` }],
    ["search", { snapshot: MARKUP }],
    ["group", { name: MARKUP }],
  ];
  const unsafe = () => page.locator("#planted, a:not([href^='#/'])").count();
  for (const [view, params] of addresses) {
    await visit(view, params);
    expect([await text(), await unsafe()], page.url()).toEqual([expect.stringContaining(MARKUP), 0]);
  }
  await visit("page", { url: `${shore.origin}/leap` });
  expect([await unsafe(), shore.connections]).toEqual([0, 0]);
  await expect(page.evaluate(() => document.body.insertAdjacentHTML("beforeend", "<b>"))).rejects.toThrow(
    "TrustedHTML",
  );
});
