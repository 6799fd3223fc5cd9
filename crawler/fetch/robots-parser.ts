// Parses robots.txt (RFC 9309) into the rules for one user agent.
import { decodeMarkedText, linesOf } from "../../page/saved-text.js";
import { normalizeUrl, siteOf } from "../../page/url.js";
import { PathPattern, robotsPathOf } from "./robots-pattern.js";

/** RFC 9309, section 2.5. A fetcher should read one byte more, so that a cut line is known to be cut. */
export const MAX_ROBOTS_BYTES = 500 * 1024;

export type RobotsField = "user-agent" | "allow" | "disallow" | "crawl-delay" | "sitemap";

export interface RobotsRecord {
  field: RobotsField;
  /** One character per byte: a path need not be UTF-8. */
  value: string;
  line: number;
}

/** With the misspellings that sites commonly make, since their meaning is plain. */
const FIELDS: [RobotsField, RegExp][] = [
  ["user-agent", /^use[rg][-_ ]?agents?$/],
  ["allow", /^allow$/],
  ["disallow", /^(?:d[ie]ss?all?ow|disallaw|diasllow)$/],
  ["crawl-delay", /^crawl[-_ ]?delay$/],
  ["sitemap", /^site-?map$/],
];
const NAME = /^[ \t]*((?:user |crawl )?[a-z_-]+)(?:[ \t]*:|[ \t])/i;
const BROKEN_MARK = /^\xef\xbb?/;

function byteText(bytes: Uint8Array): string {
  const kept = Buffer.from(bytes.buffer, bytes.byteOffset, Math.min(bytes.length, MAX_ROBOTS_BYTES + 1));
  const isUtf8 = kept[0] === 0xef;
  const wide = isUtf8 ? undefined : decodeMarkedText(kept);
  const text = (wide === undefined ? kept : Buffer.from(wide))
    .toString("latin1")
    .replace(/^(?:\xef\xbb\xbf)+/, "")
    .replace(BROKEN_MARK, "");
  if (bytes.length <= MAX_ROBOTS_BYTES) return text;
  // Half a rule says something else than the whole: "Allow: /" for "Allow: /public".
  return text.slice(0, Math.max(text.lastIndexOf("\n"), text.lastIndexOf("\r"), 0));
}

/** `String.trim` would also take the byte 0xA0, which ends many UTF-8 characters. */
function trimBlanks(text: string): string {
  let start = 0;
  let end = text.length;
  while (start < end && text.charCodeAt(start) <= 0x20) start++;
  while (end > start && text.charCodeAt(end - 1) <= 0x20) end--;
  return text.slice(start, end);
}

/** The records that we know, in order. Any other line is skipped, as section 2.2.4 asks. */
export function* recordsOf(bytes: Uint8Array): Generator<RobotsRecord> {
  let line = 0;
  for (const text of linesOf(byteText(bytes))) {
    line++;
    const match = NAME.exec(text);
    if (match === null) continue;
    const name = match[1].toLowerCase();
    const field = FIELDS.find(([, spelling]) => spelling.test(name))?.[0];
    if (field !== undefined)
      yield { field, value: trimBlanks(text.slice(match[0].length).split("#", 1)[0]), line };
  }
}

const MAX_ROBOTS_SITEMAPS = 1000;
/** Wildcard rules times a path's length. Each rule takes linear time, but a file can hold 40,000. */
const MAX_MATCHING_STEPS = 2 ** 24;

export interface RobotsDecision {
  allowed: boolean;
  /** The rule that decided, such as "Disallow: /private/"; null when none applies. */
  rule: string | null;
  /** That rule's line in the file. */
  line?: number;
}

export interface RobotsRules {
  /** `url` is normalised. Only its path and query count. */
  decide(url: string): RobotsDecision;
  /** As the site asks, however long. */
  crawlDelayMs: number | undefined;
  /** Normalised, without repeats. */
  sitemaps: string[];
}

/** Everything that a file says to one agent, merged from all the groups that name it. */
interface AgentRules {
  named?: boolean;
  inGroup: boolean;
  rules: RobotsRecord[];
  crawlDelayMs?: number;
}

const NO_RULE: RobotsDecision = Object.freeze({ allowed: true, rule: null });
const TOO_COSTLY: RobotsDecision = Object.freeze({
  allowed: false,
  rule: "too many wildcard rules to check so long a URL",
});

/** "webbase" for "WebBase/1.0 (+https://...)" and for "Mozilla/5.0 (compatible; WebBase/1.0)". */
function productToken(agent: string): string {
  const name = /^Mozilla\/.*?compatible; *(.*)/i.exec(agent)?.[1] ?? agent.trim();
  return /^(?:\*(?=\s|$)|[\w-]*)/.exec(name)?.[0].toLowerCase() ?? "";
}

function utf8(byteText: string): string {
  return Buffer.from(byteText, "latin1").toString();
}

function delayMs(value: string): number | undefined {
  const match = /^(\d{1,9}(?:[.,]\d*)?|\.\d+) ?(?:s|secs?|seconds?)?$/i.exec(value);
  return match === null ? undefined : Math.round(Number(match[1].replace(",", ".")) * 1000);
}

function addRecord(group: AgentRules, record: RobotsRecord): void {
  if (record.field === "crawl-delay") {
    const asked = delayMs(record.value);
    if (asked !== undefined) group.crawlDelayMs = Math.max(asked, group.crawlDelayMs ?? 0);
  } else if (record.value !== "") group.rules.push(record);
}

function decider(records: RobotsRecord[]): RobotsRules["decide"] {
  const rules = records.map(({ field, value, line }) => {
    const allowed = field === "allow";
    const decision = { allowed, rule: `${allowed ? "Allow" : "Disallow"}: ${utf8(value)}`, line };
    return { pattern: new PathPattern(value), decision };
  });
  rules.sort(
    (a, b) => b.pattern.length - a.pattern.length || Number(b.decision.allowed) - Number(a.decision.allowed),
  );
  const wildcardRules = records.filter(({ value }) => value.includes("*")).length;
  return (url) => {
    if (rules.length === 0) return NO_RULE;
    const target = robotsPathOf(url.slice(siteOf(url).length));
    if (target.exact === "/robots.txt") return NO_RULE;
    if (wildcardRules * target.exact.length > MAX_MATCHING_STEPS) return TOO_COSTLY;
    return rules.find(({ pattern }) => pattern.matches(target))?.decision ?? NO_RULE;
  };
}

/**
 * What a robots.txt file says to `agent`, a product token or a whole User-Agent value (RFC 9309).
 * Any bytes are accepted. `url` is the file's own, without which relative sitemaps are dropped.
 */
export function parseRobots(bytes: Uint8Array, agent: string, url?: string): RobotsRules {
  const token = productToken(agent);
  const us: AgentRules = { inGroup: false, rules: [] };
  const everyone: AgentRules = { inGroup: false, rules: [] };
  const sitemaps = new Set<string>();
  let groupHasRules = false;
  for (const record of recordsOf(bytes)) {
    if (record.field === "sitemap") {
      const sitemap = record.value === "" ? undefined : normalizeUrl(utf8(record.value), url);
      if (sitemap !== undefined && sitemaps.size < MAX_ROBOTS_SITEMAPS) sitemaps.add(sitemap);
    } else if (record.field === "user-agent") {
      if (groupHasRules) us.inGroup = everyone.inGroup = groupHasRules = false;
      const name = productToken(record.value);
      if (name === "*") everyone.inGroup = true;
      else if (name === token && name !== "") us.named = us.inGroup = true;
    } else {
      // Only a rule closes the list of agents: other records must not change the grouping.
      groupHasRules ||= record.field !== "crawl-delay";
      for (const group of [us, everyone]) if (group.inGroup) addRecord(group, record);
    }
  }
  const { rules, crawlDelayMs } = us.named ? us : everyone;
  return { decide: decider(rules), crawlDelayMs, sitemaps: [...sitemaps] };
}
