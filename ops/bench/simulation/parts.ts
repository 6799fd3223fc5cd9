import { parseArgs } from "node:util";

export interface PartOptions {
  /** The public test data, and the folder to write charts into. */
  data?: string;
  charts?: string;
}

/** Runs the parts of a benchmark that its arguments name, or all of them. */
export async function runParts(
  args: string[],
  parts: Record<string, (options: PartOptions) => Promise<void>>,
): Promise<void> {
  const options = { data: { type: "string" }, charts: { type: "string" } } as const;
  const { values, positionals } = parseArgs({ args, options, allowPositionals: true });
  const unknown = positionals.find((name) => !Object.hasOwn(parts, name));
  if (unknown !== undefined)
    throw new Error(`there is no part ${unknown}; use ${Object.keys(parts).join(", ")}`);
  for (const name of positionals.length > 0 ? positionals : Object.keys(parts)) await parts[name](values);
}
