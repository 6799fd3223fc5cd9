// What every Volume and every Coordinator must do. `open` gives a new, empty one.
import { expect, onTestFinished, test } from "vitest";
import { update } from "#storage/coordinator/coordinator";

function closing(open) {
  return async () => {
    const opened = await open();
    onTestFinished(() => opened.close());
    return opened;
  };
}

export function volumeContract(openNew) {
  const open = closing(openNew);

  test("reads back any range, and stops where the file ends", async () => {
    const volume = await open();
    await volume.create("a/b.bin", [Buffer.from("hello "), Buffer.from("world")]);
    const read = async (offset, length) => (await volume.read("a/b.bin", offset, length)).toString();
    expect([
      await read(0, 11),
      await read(6, 3),
      await read(6, 99),
      await read(11, 5),
      await read(50, 5),
      await read(3, 0),
    ]).toEqual(["hello world", "wor", "world", "", "", ""]);
  });

  test("holds an empty file, and a large one given in pieces", async () => {
    const volume = await open();
    const pieces = Array.from({ length: 21 }, (_, index) => Buffer.alloc(2 ** 20, index));
    await volume.create("empty", []);
    await volume.create(
      "large",
      (async function* () {
        yield* pieces;
      })(),
    );
    expect((await volume.read("empty", 0, 10)).length).toBe(0);
    expect((await volume.read("large", 0, 22 * 2 ** 20)).equals(Buffer.concat(pieces))).toBe(true);
  });

  test("lists by prefix, with sizes and times", async () => {
    const volume = await open();
    expect(await volume.list("")).toEqual([]);
    for (const name of ["x/1", "x/2/deep", "xy", "z"]) await volume.create(name, [Buffer.from(name)]);
    const names = async (prefix) => (await volume.list(prefix)).map(({ name }) => name).sort();
    expect([await names("x/"), await names("x"), await names("x/2"), await names("none/")]).toEqual([
      ["x/1", "x/2/deep"],
      ["x/1", "x/2/deep", "xy"],
      ["x/2/deep"],
      [],
    ]);
    expect(await volume.list("xy")).toEqual([
      { name: "xy", bytes: 2, modifiedAt: expect.closeTo(Date.now(), -6) },
    ]);
  });

  test("a deleted file is missing, and deleting it again is no error", async () => {
    const volume = await open();
    await volume.create("gone", [Buffer.from("x")]);
    await volume.read("gone", 0, 1);
    await volume.delete("gone");
    await volume.delete("gone");
    await expect(volume.read("gone", 0, 1)).rejects.toMatchObject({ code: "file_missing" });
  });

  test("a create that fails leaves nothing", async () => {
    const volume = await open();
    function* failing() {
      yield Buffer.alloc(20 * 2 ** 20);
      throw new Error("the source broke");
    }
    await expect(volume.create("half", failing())).rejects.toThrow("the source broke");
    expect(await volume.list("")).toEqual([]);
  });
}

export function coordinatorContract(openNew) {
  const open = closing(openNew);

  test("keeps any MessagePack value", async () => {
    const coordinator = await open();
    const value = { text: "é\0", number: 2 ** 50, list: [null, true, 0.5], bytes: Buffer.from([0, 255]) };
    await coordinator.apply({ put: { key: { ...value, absent: undefined } } });
    const read = (await coordinator.get("key")).value;
    expect({ ...read, bytes: Buffer.from(read.bytes) }).toStrictEqual(value);
    expect(await coordinator.get("other")).toBeUndefined();
  });

  test("lists a prefix in byte order, a page at a time", async () => {
    const coordinator = await open();
    const keys = ["a", "a%/1", "a/", "a/-", "a/10", "a/2", "a/B", "a/a", "a/~", "a0", "a_/1"];
    await coordinator.apply({ put: Object.fromEntries(keys.toReversed().map((key) => [key, 1])) });
    const list = async (...args) => (await coordinator.list(...args)).map(({ key }) => key);
    expect(await list("")).toEqual(keys);
    expect(await list("", { except: ["a/", "a%"], limit: 2 })).toEqual(["a", "a0"]);
    expect(await list("a/")).toEqual(keys.slice(2, 9));
    expect(await list("a/", { after: "a/10", limit: 2 })).toEqual(["a/2", "a/B"]);
    expect(await list("a/", { after: "a/", limit: 1 })).toEqual(["a/-"]);
    expect([await list("a%"), await list("a_"), await list("a/", { after: "b" })]).toEqual([
      ["a%/1"],
      ["a_/1"],
      [],
    ]);
  });

  test("applies all of a change or none", async () => {
    const coordinator = await open();
    await coordinator.apply({ put: { a: 1, b: 1 } });
    const { version } = await coordinator.get("a");
    const change = { put: { a: 2, c: 2 }, delete: ["b", "c"] };
    expect(await coordinator.apply({ ...change, expect: { a: version, b: 0 } })).toBe(false);
    expect((await coordinator.list("")).map(({ key, value }) => key + value)).toEqual(["a1", "b1"]);
    expect(await coordinator.apply({ ...change, expect: { a: version, c: 0 } })).toBe(true);
    expect((await coordinator.list("")).map(({ key, value }) => key + value)).toEqual(["a2", "c2"]);
  });

  test("never gives a key the same version twice", async () => {
    const coordinator = await open();
    const versions = new Set([0]);
    for (let round = 0; round < 4; round++) {
      await coordinator.apply({ put: { a: 1 } });
      versions.add((await coordinator.get("a")).version);
      if (round % 2) await coordinator.apply({ delete: ["a"] });
    }
    expect(versions.size).toBe(5);
  });

  test("racing updates lose none", async () => {
    const coordinator = await open();
    await Promise.all(
      Array.from({ length: 20 }, () => update(coordinator, "count", (count = 0) => count + 1)),
    );
    expect((await coordinator.get("count")).value).toBe(20);
  });

  test("of two changes that each expect the other's key absent, one fails", async () => {
    const coordinator = await open();
    for (let round = 0; round < 10; round++) {
      const [a, b] = [`a${round}`, `b${round}`];
      const results = await Promise.all([
        coordinator.apply({ expect: { [a]: 0 }, put: { [b]: 1 } }),
        coordinator.apply({ expect: { [b]: 0 }, put: { [a]: 1 } }),
      ]);
      expect(results.sort()).toEqual([false, true]);
    }
  });

  test("tells the time in milliseconds", async () => {
    expect(await (await open()).now()).toBeCloseTo(Date.now(), -6);
  });
}
