import { existsSync, lstatSync, mkdirSync, readdirSync, statSync } from "node:fs";
import { tmpdir } from "node:os";
import { isAbsolute, join, relative, resolve, sep } from "node:path";
import type { Disk } from "../../runtime/disk.js";
import { errorCode, quote, usageError, WebBaseError } from "../../runtime/errors.js";
import { requireWritable } from "../../runtime/lmdb.js";
import { whyUnwritable } from "../../runtime/local-files.js";
import { homeDirectory } from "../../runtime/settings-files.js";
import type { Coordinator } from "../coordinator/coordinator.js";
import { LmdbCoordinator } from "../coordinator/lmdb-coordinator.js";
import { DirectoryVolume } from "../volume/directory-volume.js";
import { isPostgres, isS3, s3Location, withoutSecrets, withSecrets } from "../volume/locations.js";
import type { Volume } from "../volume/volume.js";

/** Where a repository keeps things: all that differs between one machine and a cluster. */
export interface Backend {
  /** For messages and for opening it again. It holds no password. */
  readonly location: string;
  /** Many machines use the repository, so a file on this one can be no more than a copy. */
  readonly isCluster: boolean;
  readonly coordinator: Coordinator;
  /** Throws `read_only` if it is plain, without asking any service, that this process may not write. */
  requireWritable(): void;
  /** The directory for this machine's derived files. */
  localDirectory(repositoryId: string): string;
  /** The form in which a node's location, as typed, is stored. */
  nodeLocation(typed: string): string;
  /** Where the node `name` goes when none is given. A cluster has no such place, and throws. */
  defaultNodeLocation(name: string): string;
  openVolume(nodeLocation: string): Promise<Volume>;
}

const STATE_FOLDER = "state";
/** The folders of derived and scratch files. */
export const LOCAL_FOLDERS = [
  "catalog",
  "cdx",
  "crawl",
  "import",
  "index",
  "index-copies",
  "scratch",
  "workers",
] as const;
const URL_LIKE = /^[a-z][a-z0-9+.-]+:\/\//i;

function refuseUrl(location: string, what: string, allowed: string): void {
  if (!URL_LIKE.test(location)) return;
  const scheme = location.slice(0, location.indexOf("://") + 3);
  const remedy = /^http/i.test(scheme)
    ? "to read from a server, use --server"
    : `give a directory or ${allowed}`;
  const message = `${what} cannot be at a location that starts with ${quote(scheme)}; ${remedy}`;
  throw usageError("invalid_location", message);
}

function absoluteNodeLocation(typed: string): string {
  if (isS3(typed)) return s3Location(typed);
  refuseUrl(typed, "a node", "s3://BUCKET/PREFIX");
  return resolve(typed);
}

async function openVolume(root: string, location: string, disk?: Disk): Promise<Volume> {
  if (!isS3(location)) return new DirectoryVolume(resolve(root, location), disk);
  const { S3Volume } = await import("../volume/s3/s3-volume.js");
  return new S3Volume(location);
}

/** A repository in one directory. Nodes inside it are named by relative paths, so that it can be moved. */
export function directoryBackend(directory: string, disk?: Disk): Backend {
  const root = resolve(directory);
  return {
    location: root,
    isCluster: false,
    coordinator: new LmdbCoordinator(join(root, STATE_FOLDER)),
    requireWritable: () => requireWritable(join(root, STATE_FOLDER)),
    localDirectory: () => root,
    nodeLocation(typed) {
      const location = absoluteNodeLocation(typed);
      if (isS3(location)) return location;
      const inside = relative(root, location);
      const names = inside.split(sep);
      return names[0] === ".." || isAbsolute(inside) ? location : names.join("/") || ".";
    },
    defaultNodeLocation: (name) => `nodes/${name}`,
    openVolume: (location) => openVolume(root, location, disk),
  };
}

/** A folder in the temporary one that only this user can enter. Undefined if there can be none. */
function privateTemporaryFolder(): string | undefined {
  const user = process.getuid?.();
  if (user === undefined || whyUnwritable(tmpdir()) !== undefined) return undefined;
  const path = join(tmpdir(), `webbase-cache-${user}`);
  mkdirSync(path, { recursive: true, mode: 0o700 });
  const stats = lstatSync(path); // Another user may have taken the name.
  return stats.isDirectory() && stats.uid === user && (stats.mode & 0o077) === 0 ? path : undefined;
}

/** In a container, a user id often has no home, or one that it may not write to. */
function cacheDirectory(): string {
  const { WEBBASE_CACHE, XDG_CACHE_HOME } = process.env;
  if (WEBBASE_CACHE) return resolve(WEBBASE_CACHE);
  const usual = resolve(XDG_CACHE_HOME || join(homeDirectory() || sep, ".cache"), "webbase");
  return whyUnwritable(usual) === undefined ? usual : (privateTemporaryFolder() ?? usual);
}

/** A repository in a PostgreSQL database. A node that is a directory must be mounted on every machine. */
async function clusterBackend(url: string, create: boolean): Promise<Backend | undefined> {
  const { PostgresCoordinator } = await import("../coordinator/postgres/postgres-coordinator.js");
  const coordinator = await PostgresCoordinator.open(withSecrets(url), create);
  if (coordinator === undefined) return undefined;
  const location = withoutSecrets(url);
  return {
    location,
    isCluster: true,
    coordinator,
    requireWritable() {},
    localDirectory: (id) => join(cacheDirectory(), `${id}-${coordinator.instance.slice(0, 8)}`),
    nodeLocation: absoluteNodeLocation,
    defaultNodeLocation() {
      const remedy = "give webbase init or backup --node s3://BUCKET/PREFIX";
      const message = `${location} has no repository, and a new one needs a place for its pages; ${remedy}`;
      throw usageError("no_node", message);
    },
    openVolume: (node) => openVolume(sep, node),
  };
}

/** A repository that this user may not enter is not taken for a missing one. */
function hasState(location: string): boolean {
  try {
    return statSync(join(location, STATE_FOLDER, "data.mdb")).isFile();
  } catch (cause) {
    if (errorCode(cause) !== "EACCES") return false;
    const message = `this user may not read ${resolve(location)}; ask its owner for permission to read it and the folders above it`;
    throw new WebBaseError("failed", "not_readable", message, { cause });
  }
}

/** Undefined, with nothing made, if there is no repository and `create` is false. */
export async function openBackend(location: string, create: boolean): Promise<Backend | undefined> {
  if (isPostgres(location)) return clusterBackend(location, create);
  refuseUrl(location, "a repository", "postgres://HOST/DATABASE");
  const obstacle = create ? obstacleAt(location) : undefined;
  // Asked second, because another process may be creating the repository at this moment.
  if (hasState(location)) return directoryBackend(location);
  if (obstacle !== undefined)
    throw usageError("directory_in_use", `cannot create a repository at ${location}: ${obstacle}`);
  return create ? directoryBackend(location) : undefined;
}

/**
 * Why no repository can be created here, if none can. A repository deletes unknown files in its own folders,
 * so those folders must not exist yet.
 */
function obstacleAt(location: string): string | undefined {
  if (!existsSync(location)) return undefined;
  if (!statSync(location).isDirectory()) return "that is a file; name a directory";
  const names = readdirSync(location).map((name) => name.toLowerCase());
  const taken = LOCAL_FOLDERS.find((name) => names.includes(name));
  if (taken === undefined) return undefined;
  const repair = names.includes("nodes") ? " or, if its state is lost, run webbase check --repair" : "";
  return `it already holds ${quote(taken)}, a name that WebBase uses; choose an empty directory${repair}`;
}
