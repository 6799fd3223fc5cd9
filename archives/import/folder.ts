import { readdirSync, realpathSync, type Stats, statSync } from "node:fs";
import { sep } from "node:path";
import { errorMessage } from "../../runtime/errors.js";

/** File names are bytes, and need not be UTF-8. Here each character of a path stands for one byte. */
export type BytePath = string;

function bytePath(path: string): BytePath {
  return Buffer.from(path).toString("latin1");
}

export function pathBytes(path: BytePath): Buffer {
  return Buffer.from(path, "latin1");
}

export type FolderEntry = { path: BytePath; names: BytePath[] } & (
  | { stats: Stats }
  | { reason: "outside-link" | "unreadable"; message: string }
);

export interface WalkOptions {
  /** A folder to leave out: the repository itself. */
  except: string;
  /** Whether symbolic links may lead out of the folder. */
  leave: boolean;
}

/** Every file under `root`, in name order. */
export function* walkFolder(root: string, { except, leave }: WalkOptions): Generator<FolderEntry> {
  const real = (path: BytePath): BytePath => realpathSync.native(pathBytes(path), "latin1");
  const top = real(bytePath(root));
  const excepted = statSync(except, { throwIfNoEntry: false });
  const isInside = (path: BytePath): boolean =>
    `${real(path)}${sep}`.startsWith(top.endsWith(sep) ? top : top + sep);

  function* visit(
    path: BytePath,
    names: BytePath[],
    isLink: boolean,
    above: Stats[],
  ): Generator<FolderEntry> {
    try {
      const stats = statSync(pathBytes(path), { throwIfNoEntry: !isLink });
      if (stats === undefined || (isLink && !leave && !isInside(path))) {
        yield { path, names, reason: "outside-link", message: "" };
      } else if (stats.isFile()) {
        yield { path, names, stats };
      } else if (
        stats.isDirectory() &&
        !above.some(({ dev, ino }) => dev === stats.dev && ino === stats.ino)
      ) {
        const entries = readdirSync(pathBytes(path), { encoding: "buffer", withFileTypes: true });
        for (const entry of entries.sort((a, b) => a.name.compare(b.name))) {
          const name = entry.name.toString("latin1");
          yield* visit(path + sep + name, [...names, name], entry.isSymbolicLink(), [...above, stats]);
        }
      }
    } catch (error) {
      yield { path, names, reason: "unreadable", message: errorMessage(error) };
    }
  }
  yield* visit(bytePath(root).replace(/(?<=.)\/+$/, ""), [], false, excepted ? [excepted] : []);
}
