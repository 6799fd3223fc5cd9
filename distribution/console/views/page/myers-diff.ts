// The shortest edit script, by the greedy algorithm of Myers, "An O(ND) Difference Algorithm and Its Variations" (1986).

/** Time and memory grow with the square of this. */
export const MAX_EDITS = 2000;

export interface EditRun {
  kind: "same" | "removed" | "added";
  items: string[];
}

/** `frontiers[d][i]` is how far into `a` one gets with d edits, of which i are removals. */
type Frontiers = Int32Array[];

function comesByAddition(previous: Int32Array, removals: number): boolean {
  return removals === 0 || (removals < previous.length && previous[removals - 1] < previous[removals]);
}

function search(
  a: readonly string[],
  b: readonly string[],
): { frontiers: Frontiers; removals: number } | undefined {
  const frontiers: Frontiers = [];
  for (let edits = 0; edits <= MAX_EDITS; edits++) {
    const previous = frontiers.at(-1) ?? new Int32Array(1);
    const frontier = new Int32Array(edits + 1);
    frontiers.push(frontier);
    for (let removals = 0; removals <= edits; removals++) {
      const shift = edits - 2 * removals;
      let x = comesByAddition(previous, removals) ? previous[removals] : previous[removals - 1] + 1;
      while (x < a.length && x + shift < b.length && a[x] === b[x + shift]) x++;
      frontier[removals] = x;
      if (x >= a.length && x + shift >= b.length) return { frontiers, removals };
    }
  }
  return undefined;
}

/** Runs that turn `a` into `b`, or undefined if that takes more than `MAX_EDITS`. */
export function editsBetween(a: readonly string[], b: readonly string[]): EditRun[] | undefined {
  const found = search(a, b);
  if (found === undefined) return undefined;
  const { frontiers } = found;
  const runs: EditRun[] = [];
  const prepend = (kind: EditRun["kind"], items: string[]): void => {
    if (runs[0]?.kind === kind) runs[0].items.unshift(...items);
    else if (items.length > 0) runs.unshift({ kind, items });
  };
  for (let edits = frontiers.length - 1, { removals } = found; edits > 0; edits--) {
    const [previous, end] = [frontiers[edits - 1], frontiers[edits][removals]];
    const isAddition = comesByAddition(previous, removals);
    const x = previous[isAddition ? removals : --removals];
    prepend("same", a.slice(isAddition ? x : x + 1, end));
    if (isAddition) prepend("added", [b[x + edits - 1 - 2 * removals]]);
    else prepend("removed", [a[x]]);
  }
  prepend("same", a.slice(0, frontiers[0][0]));
  return runs;
}
