// A view draws the screen for one address of the console.
import { href, type Params } from "../address.js";
import type { Api } from "../api.js";
import { heading } from "../components/layout.js";
import { emptyState } from "../components/states.js";
import { type Child, link } from "../dom.js";

/** What a view is given. Leaving its address aborts the signal, and with it every request. */
export interface ViewContext {
  params: Params;
  api: Api;
  signal: AbortSignal;
}

export interface Screen {
  title: string;
  content: Child;
}

/** What a view throws is shown in its place. */
export type ConsoleView = (context: ViewContext) => Screen | Promise<Screen>;

export function unknownView(): Screen {
  const help = emptyState("This address leads nowhere", link(href("search"), "Go to search"));
  return { title: "No such view", content: [heading("No such view"), help] };
}
