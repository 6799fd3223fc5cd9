// Finds and reads the settings files of other programs.
import { existsSync, readFileSync } from "node:fs";
import { homedir } from "node:os";
import { errorMessage, usageError } from "./errors.js";

/** A user id with no passwd entry and no HOME has none, and gets the root directory, as in a container. */
export function homeDirectory(): string {
  try {
    return homedir();
  } catch {
    return "/";
  }
}

export type IniSection = Map<string, string>;

/**
 * Reads a file of `[section]` and `key = value` or `key: value` lines; undefined if there is none. With `nested`, lines that
 * are indented under an empty `outer =` get the keys `outer.key`. Of two sections of one name, the first counts.
 */
export function readIni(path: string, { nested = false } = {}): Map<string, IniSection> | undefined {
  let text: string;
  try {
    text = readFileSync(path, "utf8");
  } catch (error) {
    // A file in another user's home, as after `su`, is as good as absent.
    if (!existsSync(path)) return undefined;
    throw usageError("invalid_setting", `cannot read ${path}: ${errorMessage(error)}`);
  }
  const sections = new Map<string, IniSection>();
  let section: IniSection = new Map();
  let outer: { key: string; indent: number } | undefined;
  for (const line of text.split(/\r?\n/)) {
    const name = line.match(/^\s*\[([^\]]*)\]/)?.[1];
    const [, { length: indent } = "", typed, value] =
      line.match(/^(\s*)(\w[^=:]*?)\s*[=:]\s*(.*?)\s*$/) ?? [];
    const key = typed?.toLowerCase();
    if (name !== undefined) {
      [section, outer] = [new Map(), undefined];
      if (!sections.has(name)) sections.set(name, section);
    } else if (key === undefined) continue;
    else if (outer !== undefined && indent > outer.indent) section.set(`${outer.key}.${key}`, value);
    else {
      outer = nested && value === "" ? { key, indent } : undefined;
      if (!section.has(key)) section.set(key, value);
    }
  }
  return sections;
}
