import type { RecordJson } from "#page/page";
import { href } from "../../address.js";
import { type Child, code, h, link, muted } from "../../dom.js";
import { badge, formatSize, statusBadge, time } from "../../parts/format.js";
import { numberColumn, offsetOf, pager, table } from "../../parts/layout.js";
import type { Visit } from "../../view.js";

const PAGE_SIZE = 100;

interface Step extends RecordJson {
  previous: RecordJson | undefined;
  changed: boolean;
}

function addressOf({ url, fetchedAt }: RecordJson): string {
  return href("page", { url, at: fetchedAt });
}

/** For the eye and the pointer. The table below it says the same to everyone. */
function timeline(steps: readonly Step[], shownAt: string): Child {
  const [first, last] = [steps[0].fetchedAt, steps[steps.length - 1].fetchedAt];
  const span = Date.parse(last) - Date.parse(first) || 1;
  const dot = (step: Step): Child =>
    h("a", {
      href: addressOf(step),
      tabindex: -1,
      title: step.fetchedAt,
      class: [step.status >= 400 && "bad", step.changed && "changed", step.fetchedAt === shownAt && "shown"]
        .filter(Boolean)
        .join(" "),
      "--share": (Date.parse(step.fetchedAt) - Date.parse(first)) / span,
    });
  return h(
    "div",
    { class: "card", "aria-hidden": "true" },
    h("div", { class: "timeline" }, steps.map(dot)),
    h("div", { class: "ends muted" }, time(first), h("span", {}, "A filled dot is new content"), time(last)),
  );
}

function change({ url, fetchedAt, previous, changed }: Step): Child {
  if (previous === undefined) return muted("First capture");
  if (!changed) return muted("Unchanged");
  return link(href("diff", { url, from: previous.fetchedAt, to: fetchedAt }), "See what changed");
}

export function captureTab({ params }: Visit, captures: readonly RecordJson[], shownAt: string): Child {
  const offset = offsetOf(params.offset);
  const steps = captures.map((capture, index): Step => {
    const previous = index > 0 ? captures[index - 1] : undefined;
    return {
      ...capture,
      previous,
      changed: capture.digest !== previous?.digest || capture.status !== previous.status,
    };
  });
  const shown = steps.toReversed().slice(offset, offset + PAGE_SIZE);
  const compare = link(href("diff", { url: captures[0].url }), "Compare any two captures");
  return [
    shown.length > 1 && timeline(shown.toReversed(), shownAt),
    table(shown, [
      {
        label: "Fetched",
        kind: "main",
        cell: (step) => [
          link(addressOf(step), time(step.fetchedAt)),
          step.fetchedAt === shownAt && [" ", badge("shown")],
        ],
      },
      { label: "Status", cell: ({ status }) => statusBadge(status) },
      numberColumn("Size", ({ size }) => size, formatSize),
      { label: "Change", cell: change },
    ]),
    pager({ offset, size: PAGE_SIZE, total: steps.length }, (to) => href("page", { ...params, offset: to })),
    h(
      "p",
      { class: "muted" },
      steps.length > 1 ? compare : [code("webbase recrawl"), " adds captures to compare with this one."],
    ),
  ];
}
