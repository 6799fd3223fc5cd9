import fc from "fast-check";
import { expect, test } from "vitest";
import { editsBetween } from "#console/distribution/console/views/page/myers-diff";

function longestCommon(a, b) {
  let row = Array(b.length + 1).fill(0);
  for (const item of a) {
    const next = [0];
    for (const [j, other] of b.entries())
      next.push(item === other ? row[j] + 1 : Math.max(row[j + 1], next[j]));
    row = next;
  }
  return row[b.length];
}

test("the edits turn one list into the other, and are as few as can be", () => {
  const list = fc.array(fc.constantFrom("a", "b", "c"), { maxLength: 30 });
  const property = fc.property(list, list, (a, b) => {
    const runs = editsBetween(a, b);
    const items = (...kinds) => runs.flatMap((run) => (kinds.includes(run.kind) ? run.items : []));
    expect([items("same", "removed"), items("same", "added")]).toEqual([a, b]);
    expect(items("same")).toHaveLength(longestCommon(a, b));
  });
  fc.assert(property, { numRuns: 2000 });
});
