import { expect, test, vi } from "vitest";
import { parseRequest } from "#distribution/protocol/request";
import { compact } from "#storage/maintain/compact";
import { commitCaptures } from "../support/captures";
import { served } from "../support/served";
import { corpus, PATIENTLY } from "./corpus";

const PAGES = corpus(4, 10);

test("an open stream keeps extending its snapshot's pin", async () => {
  const { local, store } = await served(PAGES, {}, { pinMs: 300 });
  await local.stream()[Symbol.asyncIterator]().next();
  const firstPinEnd = Date.now() + 300;
  await vi.waitFor(
    async () => expect((await store.snapshots.list())[0].pinnedUntil).toBeGreaterThan(firstPinEnd),
    PATIENTLY,
  );
});

test.each([true, false])(
  "a one-off scan's snapshot outlasts it only if it was interrupted: %s",
  async (interrupted) => {
    const { local, store } = await served(PAGES.slice(0, 2));
    const channel = local.openChannel(parseRequest({ resumable: false }), new AbortController().signal);
    await channel.next();
    // The timer that would end the grace period never fires.
    vi.useFakeTimers({ toFake: ["setTimeout"] });
    await channel.close(interrupted).finally(() => vi.useRealTimers());
    await commitCaptures(store, PAGES.slice(2));
    await compact(store);
    expect((await store.snapshots.list()).some(({ number }) => number === 1)).toBe(interrupted);
  },
);
