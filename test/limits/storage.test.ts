import { expect } from "vitest";
import { Block, encodeBlock } from "#page/block";
import { normalizeUrl, requireUrl } from "#page/url";
import { WRITER_LOCK } from "#storage/update/draft";
import { capture, commitCaptures } from "../support/captures";
import { served } from "../support/served";
import { newStore } from "../support/stores";
import { GiB, KiB, MINUTE, MiB } from "./support/inputs";
import { limit } from "./support/limit";
import { failureOf, skipSleeps } from "./support/time";

const PAGE = "http://a.test/";

limit("URL", {
  async under() {
    const url = PAGE.padEnd(8192, "x");
    const { remote } = await served([capture(url, "found")]);
    expect((await remote.get(url)).html()).toBe("found");
  },
  over() {
    expect(normalizeUrl(PAGE.padEnd(8193, "x"))).toBeUndefined();
    expect(() => requireUrl(PAGE.padEnd(10 * MiB, "x"))).toThrow(/^.{0,400}the limit is 8192 characters$/);
  },
});

limit("Body of a capture", {
  given: async () => ({ store: await newStore(), huge: Buffer.alloc(GiB) }),
  async under({ store }) {
    const body = Buffer.alloc(256 * MiB, "text ");
    await commitCaptures(store, [capture(PAGE, "", { body })]);
    expect((await (await store.snapshot()).get(PAGE)).body.equals(body)).toBe(true);
  },
  over({ store, huge }) {
    const page = capture(PAGE, "", { body: huge, digest: Buffer.alloc(20) });
    expect(() => store.ingest().add(page)).toThrow("its body is over the limit");
  },
});

const withHeader = (length) => capture(PAGE, "", { headers: [["X", "日".repeat(length)]] });

limit("Headers of a capture", {
  given: newStore,
  async under(store) {
    const page = withHeader(4 * MiB - 100);
    await commitCaptures(store, [page]);
    expect((await (await store.snapshot()).get(PAGE)).headers).toEqual(page.headers);
  },
  over: (store) => expect(() => store.ingest().add(withHeader(100 * MiB))).toThrow("its headers are over"),
});

const blockOf = (count, page = capture(PAGE, "")) => encodeBlock(Array(count).fill(page), 1);

limit("Records of a block that is read", {
  given: () => ({ many: blockOf(140_000), heavy: blockOf(100, withHeader(300 * KiB)) }),
  under() {
    expect(new Block(blockOf(65_536)).records).toHaveLength(65_536);
    expect(new Block(blockOf(16, withHeader(341 * KiB))).records).toHaveLength(16);
  },
  over({ many, heavy }) {
    expect(() => new Block(many)).toThrow("damaged: too many records");
    expect(() => new Block(heavy)).toThrow("damaged: the frame inflates past");
  },
  capMiB: 64,
});

limit("Tag", {
  given: () => served([capture(PAGE, "found")]),
  async under({ store, remote }) {
    await store.snapshots.tag(1, "t".repeat(100));
    expect((await remote.status({ snapshot: "t".repeat(100) })).pages).toBe(1);
  },
  over: ({ store }) => expect(store.snapshots.tag(1, "t".repeat(MiB))).rejects.toThrow("up to 100"),
});

limit("Wait for another writer", {
  given: async () => ({ store: await newStore(), clock: skipSleeps() }),
  async under({ store, clock }) {
    const other = await store.lock(WRITER_LOCK, "compacting");
    clock.after(MINUTE - 100, other.release);
    expect(await commitCaptures(store, [capture(PAGE, "one")])).toMatchObject({ added: 1 });
  },
  async over({ store }) {
    const other = await store.lock(WRITER_LOCK, "compacting");
    const { error, ms } = await failureOf(() => commitCaptures(store, [capture(PAGE, "two")]));
    expect([error.code, error.message, ms]).toEqual([
      "locked",
      expect.stringContaining("compacting"),
      MINUTE,
    ]);
    await other.release();
  },
});
