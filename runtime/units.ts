import { quote, usageError } from "./errors.js";

const DURATIONS: Record<string, number> = {
  ms: 1,
  s: 1e3,
  m: 60e3,
  h: 3600e3,
  d: 86400e3,
  w: 604800e3,
  y: 31536000e3,
};
const SIZES: Record<string, number> = {
  "": 1,
  b: 1,
  kb: 1e3,
  mb: 1e6,
  gb: 1e9,
  tb: 1e12,
  kib: 2 ** 10,
  mib: 2 ** 20,
  gib: 2 ** 30,
  tib: 2 ** 40,
};

function scaled(text: string, units: Record<string, number>): number | undefined {
  const match = /^(\d+(?:\.\d+)?|\.\d+) ?([a-z]*)$/.exec(text.trim().toLowerCase());
  if (match === null) return undefined;
  if (match[2] === "" && Number(match[1]) === 0) return 0;
  return Object.hasOwn(units, match[2]) ? Math.round(Number(match[1]) * units[match[2]]) : undefined;
}

/** "0", "250ms", "5s" or "30d", in milliseconds. */
export function parseDuration(text: string): number {
  const ms = scaled(text, DURATIONS);
  if (ms !== undefined && Number.isSafeInteger(ms)) return ms;
  throw usageError(
    "invalid_duration",
    `${quote(text)} is not a duration; write it like 0, 250ms, 5s, 2h or 30d`,
  );
}

/** "512", "10MB" or "1GiB", in bytes. */
export function parseSize(text: string): number {
  const bytes = scaled(text, SIZES);
  if (bytes !== undefined && Number.isSafeInteger(bytes)) return bytes;
  throw usageError("invalid_size", `${quote(text)} is not a size; write it like 500KB, 10MB or 1GiB`);
}

export function formatSize(bytes: number): string {
  // From 999.95 of a unit on, rounding gives one of the next.
  const power = bytes < 1000 ? 0 : Math.min(5, Math.floor(Math.log10(bytes / 0.99995) / 3));
  return `${(bytes / 1000 ** power).toFixed(power === 0 ? 0 : 1)} ${["B", "KB", "MB", "GB", "TB", "PB"][power]}`;
}

export function formatDuration(ms: number): string {
  const unit = ["d", "h", "m"].find((each) => ms >= 2 * DURATIONS[each]) ?? (ms >= 1000 ? "s" : "ms");
  return `${Number((ms / DURATIONS[unit]).toFixed(1))}${unit}`;
}

/** "1 page", "27,023 pages". */
export function formatCount(count: number, noun: string, plural = `${noun}s`): string {
  return `${count.toLocaleString("en-US")} ${count === 1 ? noun : plural}`;
}
