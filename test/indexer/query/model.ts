// A naive twin of the query engine: a Map of pages, scanned for each query, and generators for both.
import fc from "fast-check";
import { capture } from "../../support/captures.js";
import { page, redirect } from "../support.js";

const WORDS = ["oak", "oat", "elm", "fir", "fig", "yew", "box", "ash", "the"];
const HOSTS = ["a.example", "b.example", "www.b.example"];
const PATHS = ["", "oak", "elm/fig", "elm/yew", "p1", "p2", "p3"];
export const URLS = HOSTS.flatMap((host) => PATHS.map((path) => `https://${host}/${path}`));

const url = fc.constantFrom(...URLS);
const words = (maxLength) => fc.array(fc.constantFrom(...WORDS), { maxLength, size: "max" });
const rarely = fc.nat(7).map((n) => n === 7);

const version = fc.oneof(
  {
    weight: 6,
    arbitrary: fc.record({
      title: words(3),
      text: words(6),
      links: fc.array(fc.tuple(url, words(2)), { maxLength: 4 }),
      noindex: rarely,
    }),
  },
  { weight: 1, arbitrary: fc.record({ image: fc.constantFrom("de", "fr") }) },
  { weight: 2, arbitrary: fc.record({ redirect: url }) },
  { weight: 1, arbitrary: fc.constant({ gone: true }) },
);

/** Each commit is a list of `[url, version]`, and is indexed at once or left for a later update. */
export const history = fc.array(
  fc.record({
    changes: fc.uniqueArray(fc.tuple(url, version), {
      selector: ([each]) => each,
      minLength: 1,
      maxLength: 14,
    }),
    index: rarely.map((skip) => !skip),
  }),
  { minLength: 7, maxLength: 13 },
);

/** `serial` makes every body new, so that no capture is a revisit. */
export function captureOf(url, { title, text, links, noindex, image, redirect: to, gone }, serial) {
  if (gone) return capture(url, `${serial}`, { status: 404 });
  if (to) return redirect(url, to, { body: Buffer.from(`${serial}`) });
  const headers = [
    ["Content-Type", "image/png"],
    ["Content-Language", image],
  ];
  if (image) return capture(url, `${serial}`, { headers });
  const spelled = links.map(([target, anchor]) => [target, anchor.join(" ")]);
  return page(url, {
    title: title.join(" "),
    text: `${text.join(" ")}<!--${serial}-->`,
    links: spelled,
    noindex,
  });
}

export class Model {
  /** `versions` maps a URL to its version, with the `day` of its capture. */
  constructor(versions) {
    this.versions = versions;
    this.pages = [...versions.keys()].filter((each) => this.isPage(each)).sort();
  }

  isPage(url) {
    const found = this.versions.get(url);
    return found !== undefined && !found.gone && !found.redirect;
  }

  follow(url) {
    let end = url;
    for (let hops = 0; hops < URLS.length; hops++) end = this.versions.get(end)?.redirect ?? end;
    return this.versions.get(end)?.redirect ? url : end;
  }

  /** Distinct as written, so two spellings of one target are two links. */
  linksFrom(url) {
    const written = new Set(
      (this.versions.get(url).links ?? []).map(([to, anchor]) => `${to} ${anchor.join(" ")}`),
    );
    return [...written]
      .map((link) => ({ url: this.follow(link.split(" ")[0]), anchor: link.slice(link.indexOf(" ") + 1) }))
      .filter((link) => link.url !== url);
  }

  linksTo(url) {
    return this.pages.flatMap((source) =>
      this.linksFrom(source).flatMap((link) =>
        link.url === this.follow(url) ? [{ url: source, anchor: link.anchor }] : [],
      ),
    );
  }

  /** The lists of words that a field has. */
  texts(url, field) {
    const { title = [], text = [], links = [] } = this.versions.get(url);
    const anchors = () => this.linksTo(url).map(({ anchor }) => anchor.split(" "));
    if (field === "title:") return [title];
    if (field === "anchor:") return anchors();
    if (field === "url:") return [url.split(/\W+/).slice(1)];
    return [title, [...text, ...links.flatMap(([, anchor]) => anchor)], ...anchors()];
  }

  search({ test }) {
    return this.pages.filter((each) => !this.versions.get(each).noindex && test(this, each));
  }
}

const field = fc.constantFrom("", "", "title:", "anchor:", "url:");
const leaf = (arbitraries, make) => fc.tuple(...arbitraries).map((values) => make(...values));
const hasPhrase = (field, phrase) => (model, url) =>
  model.texts(url, field).some((text) => ` ${text.join(" ")} `.includes(` ${phrase} `));
const COMPARISONS = {
  ">=": (a, b) => a >= b,
  ">": (a, b) => a > b,
  "<": (a, b) => a < b,
  "<=": (a, b) => a <= b,
  "": (a, b) => a === b,
};

const leaves = [
  leaf([field, fc.constantFrom(...WORDS.slice(0, -1))], (field, word) => ({
    text: field + word,
    test: hasPhrase(field, word),
  })),
  leaf([field, fc.array(fc.constantFrom(...WORDS), { minLength: 1, maxLength: 3 })], (field, phrase) => ({
    text: `${field}"${phrase.join(" ")}"`,
    test: hasPhrase(field, phrase.join(" ")),
  })),
  leaf([field, fc.constantFrom("o", "oa", "fi", "elm", "z")], (field, prefix) => ({
    text: `${field}${prefix}*`,
    test: (model, url) =>
      model.texts(url, field).some((text) => text.some((word) => word.startsWith(prefix))),
  })),
  leaf([fc.constantFrom(...HOSTS), fc.constantFrom("", "/elm/")], (host, path) => ({
    text: `site:${host}${path}`,
    test: (_, url) => url.startsWith(`https://${host}${path || "/"}`),
  })),
  fc.constant({ text: "site:*.b.example", test: (_, url) => url.includes("b.example") }),
  leaf([fc.constantFrom("image/png", "image/*", "png", "text/html")], (type) => ({
    text: `type:${type}`,
    test: (model, url) => (type === "text/html") === !model.versions.get(url).image,
  })),
  // Only images declare a language; the detector may take the other pages' few words for any.
  leaf([fc.constantFrom("de", "fr")], (lang) => ({
    text: `(type:png lang:${lang})`,
    test: (model, url) => model.versions.get(url).image === lang,
  })),
  leaf([fc.boolean(), fc.integer({ min: 1, max: 9 })], (after, day) => ({
    text: `${after ? "after" : "before"}:2026-01-0${day}`,
    test: (model, url) => model.versions.get(url).day >= day === after,
  })),
  leaf([url], (target) => ({
    text: `linksto:${target}`,
    test: (model, url) => model.linksTo(target).some((link) => link.url === url),
  })),
  leaf([url], (source) => ({
    text: `linkedfrom:${source}`,
    test: (model, url) =>
      model.isPage(model.follow(source)) &&
      model.linksTo(url).some((link) => link.url === model.follow(source)),
  })),
  leaf([fc.constantFrom(...Object.keys(COMPARISONS)), fc.nat(3)], (operator, count) => ({
    text: `inlinks:${operator}${count}`,
    test: (model, url) =>
      COMPARISONS[operator](new Set(model.linksTo(url).map((link) => link.url)).size, count),
  })),
];

/** `{text, test(model, url)}`. */
export const query = fc.letrec((tie) => {
  const several = fc.array(tie("query"), { minLength: 2, maxLength: 3 });
  const texts = (parts) => parts.map(({ text }) => text);
  return {
    query: fc.oneof(
      { maxDepth: 3, depthSize: "medium" },
      { weight: 4, arbitrary: fc.oneof(...leaves) },
      several.map((parts) => ({
        text: `(${texts(parts).join(" ")})`,
        test: (...args) => parts.every(({ test }) => test(...args)),
      })),
      several.map((parts) => ({
        text: `(${texts(parts).join(" OR ")})`,
        test: (...args) => parts.some(({ test }) => test(...args)),
      })),
      tie("query").map(({ text, test }) => ({ text: `-(${text})`, test: (...args) => !test(...args) })),
    ),
  };
}).query;
