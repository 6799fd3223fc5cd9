// Document frequencies: for each word, the number of pages that have it.
//   webbase run docs/examples/document-frequencies.js --workers 2 > frequencies.json

/** @type {{pages: number, frequencies: Map<string, number>}} */
let state;

function add(word, count) {
  state.frequencies.set(word, (state.frequencies.get(word) ?? 0) + count);
}

/** @type {import("webbase/client").Handler<typeof state>} */
export default {
  init(saved) {
    state = saved ?? { pages: 0, frequencies: new Map() };
  },
  process(page) {
    state.pages++;
    for (const word of new Set(
      page
        .text()
        .toLowerCase()
        .match(/[\p{L}\p{M}\p{N}_]+/gu),
    ))
      add(word, 1);
  },
  save: () => state,
  merge(states) {
    for (const { pages, frequencies } of states) {
      state.pages += pages;
      for (const [word, count] of frequencies) add(word, count);
    }
  },
  finish: () => state,
};
