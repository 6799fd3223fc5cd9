import fc from "fast-check";
import { expect, test } from "vitest";
import { cdxTimestamp, parseTime } from "#runtime/time";
import { formatCount, formatDuration, formatSize, parseDuration, parseSize } from "#runtime/units";

test.each([
  ["2024", "2024-01-01T00:00:00.000Z", "2024-12-31T23:59:59.999Z"],
  ["202402", "2024-02-01T00:00:00.000Z", "2024-02-29T23:59:59.999Z"],
  [" 2024-05-17 ", "2024-05-17T00:00:00.000Z", "2024-05-17T23:59:59.999Z"],
  ["2024-05-17 09:30+02:00", "2024-05-17T07:30:00.000Z", "2024-05-17T07:30:59.999Z"],
  ["2024-05-17t09:30:00.5-0330", "2024-05-17T13:00:00.500Z", "2024-05-17T13:00:00.500Z"],
  ["00990101000000", "0099-01-01T00:00:00.000Z", "0099-01-01T00:00:00.999Z"],
])("the time %j runs from %s to %s", (text, start, end) => {
  expect([parseTime(text), parseTime(text, "end")]).toEqual([Date.parse(start), Date.parse(end)]);
});

test.each(["", "yesterday", "2023-02-29", "202413", "20240", "2024-05-17T25:00", "17/05/2024"])(
  "%j is not a time",
  (text) => {
    expect(() => parseTime(text)).toThrow(/is not a time; write it like/);
  },
);

test("times read back from both notations", () => {
  const property = fc.property(fc.integer({ min: 0, max: Date.UTC(9999, 0) }), (ms) => {
    expect(parseTime(new Date(ms).toISOString())).toBe(ms);
    expect(parseTime(cdxTimestamp(ms))).toBe(ms - (ms % 1000));
  });
  fc.assert(property, { seed: 1, numRuns: 300 });
});

test("durations", () => {
  expect(["0", "250ms", "1.5S", " 2 h", "30d"].map(parseDuration)).toEqual([
    0, 250, 1500, 7_200_000, 2_592_000_000,
  ]);
  for (const bad of ["", "5", "-1s", "1e3s", "1constructor", `${"9".repeat(30)}d`]) {
    expect(() => parseDuration(bad)).toThrow(/is not a duration/);
  }
  expect([0, 999, 1500, 120_000, 3 * 86_400_000].map(formatDuration)).toEqual([
    "0ms",
    "999ms",
    "1.5s",
    "2m",
    "3d",
  ]);
});

test("sizes and counts", () => {
  expect(["512", "10MB", "1.5 kb", "1GiB"].map(parseSize)).toEqual([512, 1e7, 1500, 2 ** 30]);
  for (const bad of ["", "MB", "-1", "1,5MB", "99999999TB"])
    expect(() => parseSize(bad)).toThrow(/is not a size/);
  expect([0, 999, 1000, 1_250_000_000].map(formatSize)).toEqual(["0 B", "999 B", "1.0 KB", "1.3 GB"]);
  expect([999_940, 999_960].map(formatSize)).toEqual(["999.9 KB", "1.0 MB"]);
  expect([formatCount(1, "page"), formatCount(27_023, "page")]).toEqual(["1 page", "27,023 pages"]);
});
