// The `filter` and `collapse` parameters of a CDX query.
import { RE2JS } from "re2js";
import { errorMessage, quote, usageError } from "../../runtime/errors.js";
import { type CdxDialect, type CdxLine, cdxjLine, DEFAULT_FIELDS, parseCdxField, textLine } from "./lines.js";

const MAX_FILTER_LENGTH = 1000;
const MAX_PATTERN_STEPS = 2000;

type Test = (value: string) => boolean;

/** RE2 matches in linear time. */
function compile(pattern: string): RE2JS {
  try {
    const compiled = RE2JS.compile(pattern);
    if (compiled.programSize() > MAX_PATTERN_STEPS) throw new Error("it is too complex");
    return compiled;
  } catch (error) {
    const message = `the filter ${quote(pattern)} cannot be used as a regular expression: ${errorMessage(error)}`;
    throw usageError("invalid_query", message);
  }
}

/** Without a modifier, a pattern must match the whole value. "~" means "contains". */
function waybackTest(modifier: string, wanted: string): Test {
  if (modifier === "~") return (value) => value.includes(wanted);
  const pattern = compile(wanted);
  return (value) => pattern.matches(value);
}

/** Without a modifier it means "contains". After "~", a pattern is anchored at the start only. */
function pywbTest(modifier: string, wanted: string, name = ""): Test {
  if (modifier === "~") {
    const pattern = compile(wanted);
    return (value) => pattern.matcher(value).lookingAt();
  }
  const contains: Test = (value) => value.includes(wanted);
  // Whoever writes "statuscode:[45].." or "mimetype:image/.*" means the Wayback Machine's pattern.
  if (!/^(?:original|mimetype|statuscode|status)$/.test(name) || !/[.*[|\\]/.test(wanted)) return contains;
  try {
    const matches = waybackTest("", wanted);
    return (value) => contains(value) || matches(value);
  } catch (error) {
    // A URL may well contain text that is no pattern. A status or a type cannot.
    if (name === "original") return contains;
    throw error;
  }
}

/** "[!][=|~][field:]value", and the Wayback Machine's "~!". Without a field it tests the whole line. */
export function parseFilter(text: string, dialect: CdxDialect): (line: CdxLine) => boolean {
  if (text.length > MAX_FILTER_LENGTH)
    throw usageError("invalid_query", `a filter is over ${MAX_FILTER_LENGTH} characters`);
  const ordered = dialect === "wayback" ? text.replace(/^~!/, "!~") : text;
  const [, not, modifier, name, wanted] = /^(!?)([=~]?)(?:([\w-]+):)?(.*)$/s.exec(ordered) as RegExpExecArray;
  const field = name === undefined ? undefined : parseCdxField(name, dialect);
  const [wholeLine, testOf] = dialect === "wayback" ? [textLine, waybackTest] : [cdxjLine, pywbTest];
  const test: Test = modifier === "=" ? (value) => value === wanted : testOf(modifier, wanted, name);
  return (line) =>
    test(field === undefined ? wholeLine(line, DEFAULT_FIELDS[dialect]).trimEnd() : line[field]) ===
    (not === "");
}

/** "field" or "field:N". Gives the part of a line that must differ from the line before. */
export function parseCollapse(text: string, dialect: CdxDialect): (line: CdxLine) => string {
  const [, name, length] = /^([^:]*)(?::([1-9]\d{0,8}))?$/.exec(text) ?? [];
  if (name === undefined)
    throw usageError(
      "invalid_query",
      `collapse cannot be ${quote(text)}; write it like digest or timestamp:8`,
    );
  const field = parseCdxField(name, dialect);
  return (line) => (length === undefined ? line[field] : line[field].slice(0, Number(length)));
}
