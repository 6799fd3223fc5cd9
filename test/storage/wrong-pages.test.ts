import { expect, test } from "vitest";
import { NO_BODY, reviseCapture } from "#page/capture";
import { check } from "#storage/maintain/check";
import { repair } from "#storage/maintain/repair";
import { removedSince } from "#storage/read/changes";
import { CURRENT, EARLIER } from "#storage/state/marks";
import { asWriter, Draft } from "#storage/update/draft";
import { capture, commitCaptures } from "../support/captures.js";
import { collect, fed, newStore, pagesOf } from "../support/stores.js";

const url = (name) => `http://a.test/${name}`;
const whole = (name) => capture(url(name), "whole", { fetchedAt: 1 });
const later = (name, fields) => capture(url(name), "wh", { fetchedAt: 2, ...fields });
const SLICE = { status: 206, headers: [["Content-Range", "bytes 0-1/5"]], imported: true };
const CUT = { headers: [["Content-Length", "5"]] };
const POSTED = "form?__wb_method=post";

/** Makes each URL's newest capture its current one, as the first release did. */
function markNewest(store, urls) {
  return asWriter(store, "a test", async (lock) => {
    const draft = await Draft.begin(store, lock);
    for (const each of urls) {
      const history = await draft.base.history(each);
      for (const found of history) await draft.mark(found, found === history.at(-1) ? CURRENT : EARLIER);
    }
    await draft.publish("commit");
  });
}

test.each(["log", "hash"])(
  "check finds wrong pages on %s nodes, and a repair mends them",
  async (organization) => {
    const store = await newStore({ organization });
    await commitCaptures(store, [
      ...["cut", "slice", "truncated"].map(whole),
      later("cut", CUT),
      reviseCapture(later("cut", { ...CUT, fetchedAt: 3 }), { revisitOf: url("cut"), body: NO_BODY }),
      later("only-cut", CUT),
      capture(url("headers"), "Content-Type: text/html\n\nwhole", { headers: [], imported: true }),
      capture(url("sound-text"), "Note: this\n\ntext", { headers: [], imported: true }),
      later("slice", SLICE),
      later("only-slice", SLICE),
      later("truncated", { truncated: "length" }),
      later(POSTED, { imported: true }),
      later("sound-coded", { headers: [...CUT.headers, ["Content-Encoding", "gzip"]] }),
      later("sound-truncated", { truncated: "length" }),
      later("sound-post", { method: "POST", imported: true }),
    ]);
    await markNewest(store, ["slice", "only-slice", "truncated"].map(url));
    const before = await store.snapshot();
    const { problems } = await check(store);
    expect(problems.flatMap(({ urls }) => urls).sort()).toEqual(
      ["cut", POSTED, "headers", "only-cut", "only-slice", "slice", "truncated"].map(url),
    );

    expect(await repair(store)).toMatchObject({ problems: [], repaired: problems });
    const after = await store.snapshot();
    expect(await pagesOf(after, { since: before.number })).toEqual({
      [url("cut")]: "whole",
      [url("headers")]: "whole",
      [url("only-cut")]: "wh",
      [url("slice")]: "whole",
      [url("truncated")]: "whole",
    });
    expect((await after.get(url("headers"))).type).toBe("text/html");
    expect((await after.get(url("only-cut"))).truncated).toBe("disconnect");
    expect((await collect(removedSince(after, before.number))).sort()).toEqual(
      [POSTED, "only-slice"].map(url),
    );
    const everything = async (snapshot) =>
      (await fed(snapshot, { allCaptures: true, status: "all" }))
        .map((each) => `${each.url} ${each.fetchedAt} ${each.body.subarray(-5)}`)
        .sort();
    expect(await everything(after)).toEqual(await everything(before));
  },
);
