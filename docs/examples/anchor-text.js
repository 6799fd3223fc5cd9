// An anchor-text index: for each URL, the words of the links that point to it, with their counts.
//   webbase run docs/examples/anchor-text.js --workers 2 > anchors.json

/** @type {Map<string, Map<string, number>>} */
let index;

function add(target, word, count) {
  const words = index.get(target) ?? new Map();
  index.set(target, words.set(word, (words.get(word) ?? 0) + count));
}

/** @type {import("webbase/client").Handler<typeof index>} */
export default {
  init(saved) {
    index = saved ?? new Map();
  },
  process(page) {
    for (const { url, anchor } of page.links()) {
      if (url === page.url) continue;
      for (const word of anchor.toLowerCase().match(/[\p{L}\p{M}\p{N}_]+/gu) ?? []) add(url, word, 1);
    }
  },
  save: () => index,
  merge(states) {
    for (const [target, words] of states.flatMap((state) => [...state])) {
      for (const [word, count] of words) add(target, word, count);
    }
  },
  finish: () => index,
};
