import { typeMatcher } from "../../page/filter.js";
import { siteMatcher } from "../../page/site-pattern.js";
import { requireUrl, siteOf } from "../../page/url.js";
import { quote, usageError } from "../../runtime/errors.js";
import { parseTime } from "../../runtime/time.js";
import type { FieldName } from "./lexer.js";
import type { Query, TextField } from "./query.js";

export type ValueField = Exclude<FieldName, TextField>;

function site(value: string): Query {
  const [, pattern = value, path] = /^((?:https?:\/\/)?[^/]+)(\/[^/].*)$/i.exec(value) ?? [];
  const url = path === undefined ? undefined : requireUrl(`https://host${path}`);
  return { kind: "site", matches: siteMatcher([pattern]), pathPrefix: url?.slice(siteOf(url).length) ?? "" };
}

function lang(value: string): Query {
  const code = /^([a-z]{2,3})(?:[-_]\w+)*$/i.exec(value)?.[1].toLowerCase();
  if (code === undefined)
    throw usageError("invalid_query", `${quote(value)} is not a language; write it like lang:en`);
  return { kind: "lang", matches: (each) => each === code };
}

/** A whole type, a family such as `image/*`, or either half alone: `image`, `pdf`. */
function type(value: string): Query {
  const wanted = value.toLowerCase();
  const half = (each: string): boolean => each.split(/[/+]/).includes(wanted);
  return { kind: "type", matches: wanted.includes("/") ? typeMatcher([wanted]) : half };
}

function inlinks(value: string): Query {
  const [, operator, digits] = /^(>=|<=|>|<|=|)(\d+)$/.exec(value) ?? [];
  if (digits === undefined)
    throw usageError("invalid_query", `${quote(value)} is not a count; write it like inlinks:>=10`);
  const count = Number(digits);
  const min = operator.startsWith("<") ? 0 : count + Number(operator === ">");
  const max = operator.startsWith(">") ? Number.POSITIVE_INFINITY : count - Number(operator === "<");
  return { kind: "inlinks", min, max };
}

/** The fields that take one value rather than words. Each throws a usage error for a value that it cannot read. */
export const VALUE_CLAUSES: Record<ValueField, (value: string) => Query> = {
  site,
  lang,
  type,
  inlinks,
  after: (value) => ({ kind: "time", min: parseTime(value), max: Number.POSITIVE_INFINITY }),
  before: (value) => ({ kind: "time", min: Number.NEGATIVE_INFINITY, max: parseTime(value) - 1 }),
  linksto: (value) => ({ kind: "linksto", url: requireUrl(value) }),
  linkedfrom: (value) => ({ kind: "linkedfrom", url: requireUrl(value) }),
};
