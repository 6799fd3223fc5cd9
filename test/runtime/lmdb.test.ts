import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { join } from "node:path";
import { crc32 } from "node:zlib";
import fc from "fast-check";
import { expect, onTestFinished, test } from "vitest";
import { deleteLmdb, Lmdb, openLmdb } from "#runtime/lmdb";
import { scratch } from "../support/scratch";

const BINARY = { name: "binary", keyEncoding: "binary", encoding: "binary" };
const MODULE = JSON.stringify(new URL("../../dist/runtime/lmdb.js", import.meta.url).href);

function opened(path, options = { name: "table" }) {
  const db = new Lmdb(path);
  onTestFinished(() => db.close());
  return { db, table: db.openDB(options) };
}

/** In another process, since closing the file here would release this one's locks on it. */
function changeLockFile(path, position, bytes) {
  const program = `fs.writeSync(fs.openSync(process.argv[1], "r+"), Buffer.from([${bytes}]), 0, ${bytes.length}, ${position})`;
  execFileSync(process.execPath, ["-e", program, join(path, "lock.mdb")]);
}

test("the data file reads as LMDB itself reads it", async () => {
  // Long keys make a tree of several levels from few rows, and long values go to overflow pages.
  const key = fc
    .tuple(fc.uint8Array({ minLength: 1, maxLength: 2, min: 1 }), fc.constantFrom(0, 1, 600))
    .map(([start, padding]) => Buffer.concat([start, Buffer.alloc(padding, 7)]));
  const change = fc.tuple(key, fc.constantFrom(undefined, 0, 10, 900, 9000, 100_000));
  const range = fc.record({
    start: key,
    end: key,
    reverse: fc.boolean(),
    exclusiveStart: fc.boolean(),
    limit: fc.integer({ min: 1, max: 300 }),
  });
  const rounds = fc.array(fc.array(change, { maxLength: 200, size: "max" }), { minLength: 1, maxLength: 3 });
  const rowsOf = (rows) => Array.from(rows, (row) => `${row.key.toString("hex")} ${crc32(row.value)}`);
  const agree = async (transactions, ranges) => {
    const path = scratch();
    const native = openLmdb(path);
    const twin = native.openDB({ ...BINARY });
    const { table } = opened(path, BINARY);
    for (const changes of transactions) {
      native.transactionSync(() => {
        for (const [each, bytes] of changes) {
          if (bytes === undefined) twin.removeSync(each);
          else twin.putSync(each, Buffer.alloc(bytes, each));
        }
      });
      const hashOf = (value) => value && crc32(value);
      expect(changes.map(([each]) => hashOf(table.get(each)))).toEqual(
        changes.map(([each]) => hashOf(twin.get(each))),
      );
      const fromStored = ranges.map((each, index) => ({ ...each, start: changes[index]?.[0] ?? each.start }));
      for (const each of [{}, { reverse: true }, ...ranges, ...fromStored])
        expect(rowsOf(table.getRange(each))).toEqual(rowsOf(twin.getRange({ ...each })));
    }
    await native.close();
  };
  await fc.assert(fc.asyncProperty(rounds, fc.array(range, { maxLength: 8 }), agree), { numRuns: 6 });
});

test("keys and values are decoded as lmdb-js encodes them, shared structures included", async () => {
  const path = scratch();
  const options = { name: "table", sharedStructuresKey: Symbol.for("structures") };
  const native = openLmdb(path);
  const twin = native.openDB({ ...options });
  const { table } = opened(path, options);
  const rows = [
    { key: -2.5, value: { a: 1 } },
    { key: 7, value: { b: [{ c: "é" }] } },
    { key: ["site", -1, 2], value: { d: true } },
    { key: ["site", 0, 1], value: null },
  ];
  for (const [index, { key, value }] of rows.entries()) {
    twin.putSync(key, value);
    expect([...table.getRange()]).toEqual(rows.slice(0, index + 1));
  }
  expect([...table.getKeys({ start: ["site"], end: ["site", Number.POSITIVE_INFINITY] })]).toHaveLength(2);
  await native.close();
});

test("a reader without a lock sees whole transactions, beside a writer that reuses pages and is killed", async () => {
  const path = scratch();
  const program = `
    const db = new (await import(${MODULE})).Lmdb(process.argv[1]);
    const table = db.openDB({ name: "table" });
    for (let round = 0; ; round++) {
      db.transactionSync(() => {
        for (let key = 0; key < 40; key++) table.putSync(key, Array(key * 30 + 1).fill(round));
      });
      if (round === 0) console.log("begun");
    }`;
  const writer = spawn(process.execPath, ["--input-type=module", "-e", program, path]);
  onTestFinished(() => void writer.kill("SIGKILL"));
  await once(writer.stdout, "data");
  const { db, table } = opened(path);
  for (const seen = new Set(); seen.size < 30; ) {
    const rows = db.atOnce(() => [...table.getRange()]);
    const rounds = new Set(rows.flatMap(({ value }) => value));
    expect([rows.length, rounds.size]).toEqual([40, 1]);
    seen.add([...rounds][0]);
  }
  writer.kill("SIGKILL");
  await once(writer, "exit");
  db.transactionSync(() => table.putSync(0, "after"));
  expect(table.get(0)).toBe("after");
});

test.each([1, 8])("a read that commits overtake %i times is repeated", (times) => {
  const path = scratch();
  const [reader, writer] = [opened(path), opened(path)];
  const setAll = (value) =>
    writer.db.transactionSync(() => {
      for (let key = 0; key < 100; key++) writer.table.putSync(key, value.repeat(500));
    });
  setAll("a");
  let left = times;
  const ends = reader.db.atOnce(() => {
    const first = reader.table.get(0);
    if (left-- > 0) for (const value of ["b", "c", String(left)]) setAll(value);
    return [first[0], reader.table.get(99)[0]];
  });
  expect(ends).toEqual(["0", "0"]);
});

test.each([
  ["blocking", (root, write) => root.transactionSync(write)],
  ["asynchronous", (root, write) => root.childTransaction(write)],
])("a transaction (%s) undoes no commit, when an open has set the lock file back", async (_, transact) => {
  const path = scratch();
  const root = openLmdb(path);
  await transact(root, () => void root.put("first", 1));
  await transact(root, () => void root.put("second", 2));
  changeLockFile(path, 8, [1, 0, 0, 0, 0, 0, 0, 0]);
  await transact(root, () => void root.put("third", 3));
  expect([...root.getKeys()]).toEqual(["first", "second", "third"]);
  await root.close();
});

// The test knows where glibc on x86-64 marks a mutex as destroyed.
test.runIf(process.arch === "x64" && process.report.getReport().header.glibcVersionRuntime)(
  "a writer recovers from a destroyed mutex, and a reader does not notice it",
  () => {
    const path = scratch();
    const { db, table } = opened(path);
    db.transactionSync(() => table.putSync("before", 1));
    changeLockFile(path, 80, [255, 255, 255, 255]);
    expect(table.get("before")).toBe(1);
    db.transactionSync(() => table.putSync("after", 2));
    expect([...table.getKeys()]).toEqual(["after", "before"]);
  },
);

test.skipIf(process.platform === "win32")("a reader does not write to the successor of what it reads", () => {
  const path = join(scratch(), "db");
  const [writer, reader] = [opened(path), opened(path)];
  writer.db.transactionSync(() => writer.table.putSync("key", 1));
  expect(reader.table.get("key")).toBe(1);
  deleteLmdb(path);
  expect(reader.db.isReplaced).toBe(true);
  expect(() => reader.db.transactionSync(() => {})).toThrow(/deleted or replaced/);
});
