// The real cdx_toolkit, waybackpy and wayback clients list and fetch captures from a server on loopback.
import { execFile } from "node:child_process";
import { hash } from "node:crypto";
import { existsSync, mkdirSync, mkdtempSync, readFileSync, renameSync, rmSync } from "node:fs";
import { homedir } from "node:os";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import { LocalReader } from "../../../distribution/local/local-reader.js";
import { startServer } from "../../../distribution/server/server.js";
import { withTemporaryStore } from "../../../ops/library/temporary.js";
import { capture, commitCaptures } from "../../support/captures.js";
import type { Suite } from "../results.js";

/** This module runs from dist/, and the Python files stay in the checkout. */
const CLIENTS = fileURLToPath(new URL("../../../../test/conformance/clients", import.meta.url));
const TIMEOUT_MS = 300_000;
/** More than one page of CDX lines. */
const MANY = 3500;

/** In the index's order: the year, the path, the status and the body. */
const CAPTURES = [
  [2020, "", 200, "first"],
  [2021, "", 200, "first"],
  [2022, "", 200, "second"],
  [2024, "caf%C3%A9", 200, "café"],
  [2024, "gone", 404, "gone"],
  [2024, "old", 301, ""],
  [2024, "q?a=1&b=%20x%2Fy", 200, "query"],
] as const;

const names = (...indexes: number[]): string[] =>
  indexes.map((index) => `${CAPTURES[index][0]}0601000000 http://a.test/${CAPTURES[index][1]}`);

const EXPECTED: Record<string, unknown> = {
  all: names(...CAPTURES.keys()),
  many: MANY,
  none: [],
  errors: names(4),
  changes: names(0, 2),
  since: names(1, 2),
  closest: names(1),
  newest: names(2),
  bodies: ["first", "first", "second", "café", "query"],
  redirected: "café",
};

async function run(file: string, ...args: string[]): Promise<string> {
  return (await promisify(execFile)(file, args, { timeout: TIMEOUT_MS })).stdout;
}

/** The interpreter of a virtual environment with the pinned clients. It is made once, in the user's cache. */
async function pythonWithClients(): Promise<string> {
  const requirements = join(CLIENTS, "requirements.txt");
  const key = hash("sha256", (await run("python3", "--version")) + readFileSync(requirements)).slice(0, 12);
  const folder = join(
    process.env.XDG_CACHE_HOME || join(homedir(), ".cache"),
    "webbase",
    `wayback-clients-${key}`,
  );
  if (!existsSync(folder)) {
    mkdirSync(dirname(folder), { recursive: true });
    const partial = mkdtempSync(`${folder}-`);
    try {
      await run("python3", "-m", "venv", partial);
      await run(
        join(partial, "bin/python"),
        "-m",
        "pip",
        "install",
        "--quiet",
        "--no-deps",
        "-r",
        requirements,
      );
      if (!existsSync(folder)) renameSync(partial, folder);
    } finally {
      rmSync(partial, { recursive: true, force: true });
    }
  }
  return join(folder, "bin/python");
}

const suite: Suite = async (_dataDirectory, results) => {
  const python = await pythonWithClients();
  const answers: Record<string, object> = await withTemporaryStore(async (store) => {
    await commitCaptures(store, [
      ...CAPTURES.map(([year, path, status, body]) =>
        capture(`http://a.test/${path}`, body, {
          fetchedAt: Date.UTC(year, 5, 1, 0, 0, 0, 250),
          status,
          ...(status === 301 && { headers: [["Location", "/caf%C3%A9"]] }),
        }),
      ),
      ...Array.from({ length: MANY }, (_, index) => capture(`http://many.test/${index}`, "")),
    ]);
    const server = await startServer(new LocalReader(store), { port: 0 });
    const output = run(python, "-I", join(CLIENTS, "wayback_clients.py"), server.url);
    return JSON.parse(await output.finally(() => server.close()));
  });
  for (const [client, cases] of Object.entries(answers))
    for (const [name, actual] of Object.entries(cases))
      results.check(`${client}: ${name}`, actual, EXPECTED[name]);
};

export default suite;
