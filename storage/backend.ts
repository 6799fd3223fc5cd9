import { existsSync } from "node:fs";
import { isAbsolute, join, relative, resolve, sep } from "node:path";
import { quote, usageError } from "../page/errors.js";
import type { Coordinator } from "./coordinator/coordinator.js";
import { LmdbCoordinator } from "./coordinator/lmdb-coordinator.js";
import { DirectoryVolume } from "./volume/directory-volume.js";
import type { Disk } from "./volume/disk.js";
import type { Volume } from "./volume/volume.js";

/** Where a repository keeps things: all that differs between one machine and a cluster. */
export interface Backend {
  /** For messages and for opening it again. */
  readonly location: string;
  readonly coordinator: Coordinator;
  /** The directory for this machine's derived files. */
  localDirectory(repositoryId: string): string;
  /** The form in which a node's location, as typed, is stored. */
  nodeLocation(typed: string): string;
  /** Where the node `name` goes when none is given. */
  defaultNodeLocation(name: string): string;
  openVolume(nodeLocation: string): Promise<Volume>;
}

export const STATE_FOLDER = "state";
const URL_LIKE = /^[a-z][a-z0-9+.-]+:\/\//i;

function refuseUrl(location: string): void {
  if (!URL_LIKE.test(location)) return;
  const scheme = location.slice(0, location.indexOf("://") + 3);
  const remedy = /^http/i.test(scheme) ? "to read from a server, use --server" : "give a directory";
  throw usageError(
    "invalid_location",
    `pages cannot be kept at a location that starts with ${quote(scheme)}; ${remedy}`,
  );
}

/** A repository in one directory. Nodes inside it are named by relative paths, so that it can be moved. */
export function directoryBackend(directory: string, disk?: Disk): Backend {
  const root = resolve(directory);
  return {
    location: root,
    coordinator: new LmdbCoordinator(join(root, STATE_FOLDER)),
    localDirectory: () => root,
    nodeLocation(typed) {
      refuseUrl(typed);
      const inside = relative(root, resolve(typed));
      return inside.split(sep)[0] === ".." || isAbsolute(inside) ? resolve(typed) : inside || ".";
    },
    defaultNodeLocation: (name) => `nodes/${name}`,
    openVolume: async (location) => new DirectoryVolume(resolve(root, location), disk),
  };
}

/** Undefined, with nothing made on disk, if there is no repository and `create` is false. */
export async function openBackend(location: string, create: boolean): Promise<Backend | undefined> {
  refuseUrl(location);
  return create || existsSync(join(location, STATE_FOLDER, "data.mdb"))
    ? directoryBackend(location)
    : undefined;
}
