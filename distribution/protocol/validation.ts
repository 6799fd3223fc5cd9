// Checks of single values that come from a caller or a peer. Each takes text as well as its own type.
import { quote, usageError, type WebBaseError } from "../../runtime/errors.js";
import { parseTime } from "../../runtime/time.js";
import type { SnapshotName } from "./options.js";

export const MAX_TEXT_LENGTH = 8192;

const NAME = /^[A-Za-z0-9][\w.-]{0,99}$/;

export function isObject(value: unknown): value is Record<string, unknown> {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}

export function isCount(value: unknown): value is number {
  return Number.isSafeInteger(value) && (value as number) >= 0;
}

export function invalid(name: string, value: unknown, remedy: string): WebBaseError {
  const shown = typeof value === "object" && value !== null ? "that" : quote(String(value));
  return usageError("invalid_option", `${name} cannot be ${shown}; ${remedy}`);
}

/** Applies `parse` unless the value is absent. */
export function optional<T>(value: unknown, parse: (value: unknown) => T): T | undefined {
  return value === undefined || value === null ? undefined : parse(value);
}

export function asText(name: string, value: unknown): string {
  if (typeof value === "string" && value.trim() !== "" && value.length <= MAX_TEXT_LENGTH)
    return value.trim();
  throw invalid(name, value, `give text of 1 to ${MAX_TEXT_LENGTH} characters`);
}

export function asUrlText(value: unknown): string {
  if (typeof value === "string" || value instanceof URL) return String(value);
  throw invalid("url", value, "give it as text");
}

export function asInteger(name: string, value: unknown, min = 0, max = Number.MAX_SAFE_INTEGER): number {
  const number = typeof value === "string" && /^\d+$/.test(value) ? Number(value) : value;
  if (isCount(number) && number >= min && number <= max) return number;
  const range = max === Number.MAX_SAFE_INTEGER ? `of at least ${min}` : `from ${min} to ${max}`;
  throw invalid(name, value, `give a whole number ${range}`);
}

export function asFlag(name: string, value: unknown, fallback = false): boolean {
  if (value === undefined || value === null) return fallback;
  if (value === true || value === "true" || value === "1" || value === "") return true;
  if (value === false || value === "false" || value === "0") return false;
  throw invalid(name, value, "give true or false");
}

/** Milliseconds since the epoch. Text names a period, of which `edge` chooses an end. */
export function asTime(name: string, value: unknown, edge: "start" | "end"): number {
  if (typeof value === "string") return parseTime(value, edge);
  const ms = value instanceof Date || typeof value === "number" ? new Date(value).getTime() : Number.NaN;
  if (Number.isNaN(ms)) throw invalid(name, value, "give a Date, milliseconds or ISO 8601 text");
  return ms;
}

export function asSnapshotName(name: string, value: unknown): SnapshotName {
  if (isCount(value)) return value;
  if (typeof value === "string" && /^\d{1,15}$/.test(value)) return Number(value);
  if (typeof value === "string" && /^\S{1,200}$/.test(value)) return value;
  throw invalid(name, value, "give a snapshot's number or tag");
}

/** The name of a group, a member or a token. */
export function asName(name: string, value: unknown): string {
  if (typeof value === "string" && NAME.test(value)) return value;
  throw invalid(name, value, "use up to 100 letters, digits, dots, dashes and underscores");
}
