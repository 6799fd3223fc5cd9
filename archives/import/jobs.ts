// Turns an import's inputs into jobs, its units of work. Jobs are plain data, so that they can be sent to a
// thread. An input may be a path list, such as Common Crawl's warc.paths.gz, with one relative path a line.
import { statSync } from "node:fs";
import { resolve } from "node:path";
import { MAX_BODY_BYTES } from "../../page/capture.js";
import { sum } from "../../runtime/collections.js";
import { errorCode, errorMessage } from "../../runtime/errors.js";
import { formatSize } from "../../runtime/units.js";
import type { Decompressor } from "../bytes/decompressor.js";
import { MAX_LISTED_PATHS, MAX_PATH_LIST_BYTES } from "../bytes/limits.js";
import { type FileRange, InputError } from "../bytes/source.js";
import { type MirrorFile, mirrorUrl, pathBytes, walkFolder } from "./folder.js";
import type { SkipReason } from "./reasons.js";
import { ARCHIVE_NAME } from "./wacz.js";

const MIRROR_BATCH_FILES = 512;
const MIRROR_BATCH_BYTES = 8 * 2 ** 20;

/** `name` is the input as messages show it. `depth` counts the ZIP files around it, inside which there can be no path list. */
export type ArchiveJob = { name: string; depth?: number } & (
  | { kind: "file"; range: FileRange; part?: { from: number; to: number } }
  | { kind: "url"; url: string }
  /** Standard input if there is no path; otherwise a pipe. */
  | { kind: "stream"; path?: string }
);

export type ImportJob =
  | ArchiveJob
  | { kind: "mirror"; name: string; files: MirrorFile[] }
  | { kind: "skip"; name: string; reason: SkipReason; message: string };

export interface PlanOptions {
  /** Ends in a slash. */
  baseUrl?: string;
  repository: string;
}

function skipJob(name: string, reason: SkipReason, message: string): ImportJob {
  return { kind: "skip", name, reason, message };
}

function fileJob(
  name: string,
  { size, mtimeMs, ino }: { size: number; mtimeMs: number; ino: number },
): ImportJob {
  const identity = `${resolve(name)} ${ino} ${size} ${mtimeMs}`;
  return { kind: "file", name, range: { path: name, start: 0, end: size, identity } };
}

function* folderJobs(folder: string, { baseUrl, repository }: PlanOptions): Generator<ImportJob> {
  let files: MirrorFile[] = [];
  let bytes = 0;
  // A mirror's link could otherwise put any file of this machine into the corpus.
  for (const entry of walkFolder(folder, { except: repository, followLinksOut: baseUrl === undefined })) {
    const name = pathBytes(entry.path).toString();
    if ("reason" in entry) yield skipJob(name, entry.reason, entry.message);
    else if (baseUrl === undefined) yield fileJob(name, entry.stats);
    else {
      const { size, mtimeMs } = entry.stats;
      const url = mirrorUrl(baseUrl, entry.names);
      if (url === undefined) yield skipJob(name, "invalid-url", "its URL is too long");
      else if (size > MAX_BODY_BYTES) {
        yield skipJob(name, "too-large", `it is over ${formatSize(MAX_BODY_BYTES)}`);
      } else {
        files.push({ path: entry.path, url, size, modifiedAt: Math.floor(mtimeMs) });
        bytes += size;
      }
    }
    if (files.length === MIRROR_BATCH_FILES || bytes >= MIRROR_BATCH_BYTES) {
      yield { kind: "mirror", name: folder, files };
      [files, bytes] = [[], 0];
    }
  }
  if (files.length > 0) yield { kind: "mirror", name: folder, files };
}

function* pathJobs(name: string, options: PlanOptions): Generator<ImportJob> {
  try {
    const stats = statSync(name);
    if (stats.isDirectory()) yield* folderJobs(name, options);
    else yield stats.isFile() ? fileJob(name, stats) : { kind: "stream", name, path: name };
  } catch (error) {
    const message = errorCode(error) === "ENOENT" ? "there is no such file or folder" : errorMessage(error);
    yield skipJob(name, "unreadable", message);
  }
}

/** The jobs for the inputs that a user named. Folders are walked as the jobs are taken. */
export function* planJobs(inputs: readonly string[], options: PlanOptions): Generator<ImportJob> {
  for (const name of new Set(inputs)) {
    if (name === "-") yield { kind: "stream", name: "standard input" };
    else if (!/^[a-z][a-z0-9+.-]+:\/\//i.test(name)) yield* pathJobs(name, options);
    else if (/^https?:/i.test(name) && URL.canParse(name)) yield { kind: "url", name, url: name };
    else yield skipJob(name, "unreadable", "give a path, or a valid http or https URL");
  }
}

/** The jobs for the lines of a path list. A path that resolves outside the base URL is skipped. */
export function listedJobs(list: string, paths: readonly string[], baseUrl: string): ImportJob[] {
  return paths.map((path): ImportJob => {
    const url = URL.parse(path.replace(/^\/+/, ""), baseUrl)?.href;
    if (url?.startsWith(baseUrl)) return { kind: "url", name: url, url };
    return skipJob(list, "invalid-url", `${path} is not under ${baseUrl}`);
  });
}

/** The stored bytes that a job will read, as far as that is known before it runs. */
export function jobBytes(job: ImportJob): number {
  if (job.kind === "mirror") return sum(job.files, ({ size }) => size);
  if (job.kind !== "file") return 0;
  return job.part ? job.part.to - job.part.from : job.range.end - job.range.start;
}

function* pathsIn(bytes: Buffer): Generator<string> {
  const utf16 = bytes[0] === 0xff && bytes[1] === 0xfe;
  for (const [line] of bytes.toString(utf16 ? "utf16le" : "utf8").matchAll(/\S[^\r\n]*/g)) {
    if (!line.startsWith("#")) yield line.trimEnd();
  }
}

function unreadable(cause: string): InputError {
  return new InputError("damage", "damaged_archive", `the path list cannot be read: ${cause}`);
}

export function isPathList(start: Buffer): boolean {
  const [first = ""] = pathsIn(start);
  return ARCHIVE_NAME.test(first) && !/[\s\p{Cc}]/u.test(first);
}

export async function readPathList(archive: Decompressor): Promise<string[]> {
  if (await archive.fill(MAX_PATH_LIST_BYTES + 1))
    throw unreadable(`it is over ${formatSize(MAX_PATH_LIST_BYTES)}; split it`);
  if (archive.error !== undefined) throw unreadable(archive.error.message);
  const paths: string[] = [];
  for (const path of pathsIn(archive.window.bytes)) {
    if (paths.push(path) > MAX_LISTED_PATHS)
      throw unreadable(`it has over ${MAX_LISTED_PATHS} paths; split it`);
  }
  return paths;
}
