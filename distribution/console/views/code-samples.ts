// A stream's filters as code to paste. They may come from a link that someone else made, so every value is escaped.
import { shellWord } from "../../../runtime/shell-word.js";
import type { Params } from "../address.js";

/** Named as in a query string. */
export type FilterParams = Record<string, string | string[]>;

export interface SampleServer {
  server: string;
  needsToken: boolean;
}

const LISTS = ["site", "type"];
const NUMBERS = ["sample", "limit", "since", "snapshot", "status"];

/** Control characters are removed, since a terminal acts on them even inside quotes. */
export function filtersOf(values: Params): FilterParams {
  const pairs = Object.entries(values).map(([name, value = ""]) => {
    const text = value.replace(/\p{Cc}/gu, " ").trim();
    return [name, LISTS.includes(name) ? text.split(/[\s,]+/).filter(Boolean) : text] as const;
  });
  return Object.fromEntries(pairs.filter(([, value]) => value.length > 0));
}

/** JSON's strings and lists of strings mean the same in TypeScript and in Python. */
function literal(value: string | string[]): string {
  return Array.isArray(value) ? `[${value.map(literal).join(", ")}]` : JSON.stringify(value);
}

function command(filters: FilterParams, { server }: SampleServer): string {
  const flags = Object.entries(filters).flatMap(([name, value]) =>
    name === "allCaptures" ? "--all-captures" : [value].flat().map((each) => `--${name} ${shellWord(each)}`),
  );
  return [`webbase cat --server ${shellWord(server)}`, ...flags].join(" \\\n  ");
}

function sdkOption([name, value]: [string, string | string[]]): string {
  const isBare = name === "allCaptures" || (NUMBERS.includes(name) && String(Number(value)) === value);
  return `  ${LISTS.includes(name) ? `${name}s` : name}: ${isBare ? value : literal(value)},\n`;
}

function typescript(filters: FilterParams, { server, needsToken }: SampleServer): string {
  const options = Object.entries(filters).map(sdkOption).join("");
  return `import { connect } from "webbase/client";

const base = connect(${literal(server)}${needsToken ? ", { token: process.env.WEBBASE_TOKEN }" : ""});
const stream = base.stream(${options && `{\n${options}}`});
for await (const page of stream) {
  console.log(page.url, page.title());
}
await base.close();`;
}

function python(filters: FilterParams, { server, needsToken }: SampleServer): string {
  const entries = Object.entries({ ...filters, fields: "url,title,text" });
  const header = 'request.add_header("Authorization", "Bearer " + os.environ["WEBBASE_TOKEN"])\n';
  return `import json${needsToken ? ", os" : ""}
from urllib.parse import urlencode
from urllib.request import Request, urlopen

query = urlencode({
${entries.map(([name, value]) => `    "${name}": ${literal(value)},\n`).join("")}}, doseq=True)
request = Request(${literal(`${server}/v1/stream?`)} + query)
${needsToken ? header : ""}with urlopen(request) as lines:
    for page in map(json.loads, lines):
        if "error" in page:
            raise RuntimeError(page["error"]["detail"])
        if "title" in page:  # not a removal or the summary
            print(page["url"], page["title"])`;
}

export const CODE_SAMPLES = { Command: command, TypeScript: typescript, Python: python };
