import type { Handler, Page } from "webbase/client";

let titles: string[] = [];

export default {
  process(page: Page) {
    titles.push(page.title());
  },
  save: () => titles,
  merge(states: string[][]) {
    titles = states.flat();
  },
  finish: () => titles.sort(),
} satisfies Handler<string[]>;
