import type { Page } from "../../page/page.js";

/** The default export of a module given to `webbase run`. Each worker thread has its own copy; any method may be async. */
export interface Handler<State = unknown> {
  /** Called first: with what `save` gave at the last checkpoint, or with nothing. */
  init?(savedState: State | undefined): unknown;
  process(page: Page): unknown;
  /** The results so far, as anything that `structuredClone` takes. They are checkpointed with the cursor. */
  save?(): State | Promise<State>;
  /** Called at the end, on a new copy, with every worker's state. It takes them in, or returns the state to `init` with. */
  merge?(states: State[]): unknown;
  /** Called last: on the merged copy or, without `merge`, on each worker's. What it returns is printed as JSON. */
  finish?(): unknown;
}
