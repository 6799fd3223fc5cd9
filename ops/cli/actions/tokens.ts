import type { ClientLimits } from "../../../distribution/server/access/rate-limiter.js";
import { Tokens } from "../../../distribution/server/access/tokens.js";
import { formatSize } from "../../../runtime/units.js";
import type { RepoFlags } from "../flags.js";
import { note, printJsonLines, printResult, printTable } from "../output.js";
import { withStore } from "./store.js";

function withTokens<T>(flags: RepoFlags, work: (tokens: Tokens) => Promise<T>): Promise<T> {
  return withStore(flags, (store) => work(new Tokens(store.coordinator)));
}

export async function createToken(name: string, flags: RepoFlags & Partial<ClientLimits>): Promise<void> {
  const { maxStreams, maxRate, maxBandwidth } = flags;
  const token = await withTokens(flags, (tokens) =>
    tokens.create(name, { maxStreams, maxRate, maxBandwidth }),
  );
  await printResult(flags, { name, token }, token);
  note("Only its hash is stored, so keep it now. Its user puts it in WEBBASE_TOKEN.");
}

export async function listTokens(flags: RepoFlags): Promise<void> {
  const list = await withTokens(flags, (tokens) => tokens.list());
  if (flags.json) return printJsonLines(list);
  if (list.length === 0) return note("There are no tokens; create one with webbase tokens create NAME.");
  const rows = list.map(({ name, createdAt, limits: { maxStreams = "-", maxRate = "-", maxBandwidth } }) => [
    name,
    createdAt,
    maxStreams,
    maxRate,
    maxBandwidth === undefined ? "-" : formatSize(maxBandwidth),
  ]);
  await printTable([["name", "created", "streams", "requests/s", "bytes/s"], ...rows]);
}

export async function revokeToken(name: string, flags: RepoFlags): Promise<void> {
  await withTokens(flags, (tokens) => tokens.revoke(name));
  await printResult(flags, { name, revoked: true }, `Revoked ${name}`);
}
