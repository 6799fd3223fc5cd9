import type { TotalsJson } from "#distribution/server/routes/console/count";
import { href, type Params, rewrite } from "../address.js";
import { Api, pause } from "../api.js";
import { formatNumber, formatSize } from "../components/format.js";
import { checkbox, field, form, input, select, valuesOf } from "../components/forms.js";
import { card, figures, heading } from "../components/layout.js";
import { loading, notice, orFailure } from "../components/states.js";
import { type Child, code, fill, h } from "../dom.js";
import { savedToken } from "../token.js";
import { CODE_SAMPLES, filtersOf } from "./code-samples.js";
import type { Screen, ViewContext } from "./view.js";

const TYPING_PAUSE_MS = 300;
const COPIED_MS = 1500;
const ORDERS = { "": "As stored", url: "By URL", time: "By time", pagerank: "By PageRank" };

function controls(params: Params): Child {
  const text = (label: string, name: string, placeholder: string): Child =>
    field(label, input(name, params, { placeholder }));
  const pairs = (...fields: Child[]): Child => h("div", { class: "pairs" }, fields);
  return [
    text("Sites", "site", "example.org, *.edu"),
    text("URL prefix", "prefix", "https://example.org/docs/"),
    text("Query", "query", 'title:index "web crawler"'),
    pairs(
      text("Types", "type", "text/html"),
      text("Status", "status", "2xx, all or 404"),
      text("Fetched from", "from", "2025-01-31"),
      text("Fetched until", "to", "2025-12"),
      text("Sample", "sample", "0.01"),
      text("Limit", "limit", "1000"),
      text("Since snapshot", "since", "number or tag"),
      text("Partition", "partition", "0/4"),
      field("Order", select("order", params, ORDERS)),
    ),
    checkbox("Earlier captures too", "allCaptures", params),
  ];
}

function totals({ count, bytes, snapshot }: TotalsJson, noun: string): Child {
  return [
    figures({ [noun]: formatNumber(count), Size: formatSize(bytes), Snapshot: String(snapshot) }),
    count === 0 && notice("Nothing passes these filters."),
  ];
}

function sampleCard(title: string, text: HTMLElement): Child {
  const copy = async (): Promise<void> => {
    try {
      await navigator.clipboard.writeText(text.textContent);
      fill(button, "Copied");
    } catch {
      // Browsers keep the clipboard from a server that is on plain HTTP and not on this machine.
      getSelection()?.selectAllChildren(text);
      fill(button, "Selected: copy it");
    }
    await pause(COPIED_MS);
    fill(button, "Copy");
  };
  const button = h("button", { onclick: copy, "aria-live": "polite" }, "Copy");
  return h("div", { class: "sample" }, card(title, button, text));
}

export async function streamBuilder({ params, api, signal }: ViewContext): Promise<Screen> {
  await api.get("status");
  const target = {
    server: new URL(".", location.href).href.slice(0, -1),
    needsToken: savedToken() !== undefined,
  };
  const samples = Object.entries(CODE_SAMPLES).map(([title, write]) => ({
    title,
    write,
    text: h("pre", { tabindex: 0 }),
  }));
  const result = h("div", { class: "totals", "aria-live": "polite" }, loading("Counting"));
  const filters = form({ class: "card" }, () => {}, controls(params));
  let counting = new AbortController();

  async function update(waitMs: number): Promise<void> {
    const values = { ...valuesOf(filters), snapshot: params.snapshot };
    const chosen = filtersOf(values);
    for (const { write, text } of samples) fill(text, write(chosen, target));
    counting.abort();
    counting = new AbortController();
    const wanted = AbortSignal.any([signal, counting.signal]);
    result.setAttribute("aria-busy", "true");
    await pause(waitMs);
    if (wanted.aborted) return;
    rewrite(href("stream", values));
    const noun = chosen.allCaptures || chosen.status ? "Captures" : "Pages";
    const counted = await orFailure(
      new Api(wanted).get("count", chosen).then((answer) => totals(answer, noun)),
    );
    if (!wanted.aborted) fill(result, counted).removeAttribute("aria-busy");
  }

  filters.addEventListener("input", () => update(TYPING_PAUSE_MS));
  void update(0);
  const content = [
    heading("Build a stream", "Choose the pages, then copy the lines that read them."),
    h(
      "div",
      { class: "builder" },
      filters,
      h(
        "div",
        {},
        result,
        target.needsToken && notice("These lines read your token from ", code("WEBBASE_TOKEN")),
        samples.map(({ title, text }) => sampleCard(title, text)),
      ),
    ),
  ];
  return { title: "Build a stream", content };
}
