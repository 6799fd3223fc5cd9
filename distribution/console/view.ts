import type { Params } from "./address.js";
import type { Api } from "./api.js";
import type { Child } from "./dom.js";

/** One visit to an address. Leaving it aborts the signal, and with it every request. */
export interface Visit {
  params: Params;
  api: Api;
  signal: AbortSignal;
}

export interface Screen {
  title: string;
  content: Child;
}

/** What a view throws is shown in its place. */
export type View = (visit: Visit) => Screen | Promise<Screen>;
