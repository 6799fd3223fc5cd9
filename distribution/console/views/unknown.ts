import { href } from "../address.js";
import { link } from "../dom.js";
import { heading } from "../parts/layout.js";
import { emptyState } from "../parts/states.js";
import type { Screen } from "../view.js";

export function unknownView(): Screen {
  const help = emptyState("This address leads nowhere", link(href("search"), "Go to search"));
  return { title: "No such view", content: [heading("No such view"), help] };
}
