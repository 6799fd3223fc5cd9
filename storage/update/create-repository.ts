import { randomBytes } from "node:crypto";
import { quote, usageError } from "../../runtime/errors.js";
import { acquireLock, applyLocked } from "../coordinator/lock.js";
import type { Backend } from "../nodes/backend.js";
import { requireUnused, writeLabel } from "../nodes/label.js";
import {
  KEYS,
  type Lifetimes,
  type NodeEntry,
  type NodeRole,
  REPOSITORY_FORMAT,
  type RepositoryInfo,
} from "../state/entries.js";
import {
  DEFAULT_LIFETIME_MS,
  type InitSettings,
  type RepositorySettings,
  settingsFrom,
} from "../state/settings.js";

const INIT_WAIT_MS = 30_000;

function nodesFor(backend: Backend, role: NodeRole, typed: readonly string[]): NodeEntry[] {
  const locations =
    typed.length > 0 ? typed.map(backend.nodeLocation) : [backend.defaultNodeLocation(`${role}-1`)];
  return locations.map((location, index) => ({ name: `${role}-${index + 1}`, location, role }));
}

/** An incremental repository and a cluster have no separate update nodes, unless some are given. */
function planNodes(
  backend: Backend,
  { nodes = [], updateNodes = [], update }: Partial<InitSettings>,
): NodeEntry[] {
  const undivided = (update === "incremental" || backend.isCluster) && updateNodes.length === 0;
  const planned = [
    ...nodesFor(backend, "read", nodes),
    ...(undivided ? [] : nodesFor(backend, "update", updateNodes)),
  ];
  const repeated = planned.find((node) =>
    planned.some((other) => other !== node && other.location === node.location),
  );
  if (repeated === undefined) return planned;
  const message = `${quote(repeated.location)} is given twice; each node needs a directory of its own`;
  throw usageError("node_in_use", message);
}

export function newRepositoryInfo(settings: RepositorySettings): RepositoryInfo {
  return { format: REPOSITORY_FORMAT, id: randomBytes(12).toString("hex"), settings };
}

/** The coordinator's entries for a repository that has no snapshot yet. */
export function initialEntries(
  repository: RepositoryInfo,
  nodes: NodeEntry[],
  defaultMs: number | null,
): Record<string, unknown> {
  const lifetimes: Lifetimes = { defaultMs, sites: [] };
  return { [KEYS.repository]: repository, [KEYS.nodes]: nodes, [KEYS.lifetimes]: lifetimes };
}

/** Makes a repository, and gives false if there is one already. */
export async function createRepository(backend: Backend, given: Partial<InitSettings>): Promise<boolean> {
  const { coordinator } = backend;
  const repository = newRepositoryInfo(settingsFrom(given));
  const { lifetimeMs = DEFAULT_LIFETIME_MS } = given;
  const lock = await acquireLock(coordinator, "init", "init", INIT_WAIT_MS);
  try {
    if ((await coordinator.get(KEYS.repository)) !== undefined) return false;
    const nodes = planNodes(backend, given);
    for (const node of nodes) await requireUnused(backend, node.location);
    for (const node of nodes) await writeLabel(backend, { ...repository, node, nodes });
    await applyLocked(coordinator, lock, { put: initialEntries(repository, nodes, lifetimeMs) });
    return true;
  } finally {
    await lock.release();
  }
}
