/** Segment files that snapshots list. */
export const SEGMENT_FILES = "segments/";

/** Files in the segment format that ingests have written, and that wait for a commit. */
export const UPDATE_FILES = "updates/";

/** A crash inside `create` may leave a file under this prefix. Deleting one makes its `create` fail, at worst. */
export const PARTIAL_FILES = "partial/";

/** The remains of damaged blocks, which a repair has set aside for salvage by hand. */
export const SET_ASIDE_FILES = "damaged/";

/** A cluster keeps its index under this prefix, on any read node. */
export const INDEX_FILES = "index/";

export interface VolumeFile {
  name: string;
  bytes: number;
  /** Milliseconds since the epoch. */
  modifiedAt: number;
  /** For an old version, the name that the file had. */
  versionOf?: string;
}

/**
 * A set of immutable files: a directory, or an S3 prefix. Names may hold "/". Failures are
 * `WebBaseError`s: `file_missing`, `disk_full`, or `volume_failed` for any other cause.
 */
export interface Volume {
  /** Where it is, for messages. Never holds credentials. */
  readonly location: string;

  /** How old an unlisted file must be before it is deleted as an orphan. */
  readonly graceMs?: number;

  /** Once this resolves the file is durable. Until then, and after a failure, it is whole or absent. */
  create(name: string, content: Iterable<Uint8Array> | AsyncIterable<Uint8Array>): Promise<void>;

  /** A new buffer with `length` bytes from `offset`, or fewer where the file ends. */
  read(name: string, offset: number, length: number): Promise<Buffer>;

  /** The files whose names start with `prefix`, in no set order. */
  list(prefix: string): Promise<VolumeFile[]>;

  /** Deleting a missing file is no error. */
  delete(name: string): Promise<void>;

  /** Makes the deletions in a folder durable, where `delete` does not. */
  syncDeletions?(folder: string): Promise<void>;

  /**
   * What a bucket with versioning keeps of deleted and overwritten files under `prefix`. Their names work
   * with `read` and `delete`.
   */
  oldVersions?(prefix: string): Promise<VolumeFile[]>;

  /** Free bytes; undefined where there is no such limit. */
  freeBytes(): Promise<number | undefined>;

  close(): Promise<void>;
}

const PIECE_BYTES = 8 * 2 ** 20;

/** A file of any size, a piece at a time. */
export async function* contentOf(
  volume: Volume,
  { name, bytes }: Pick<VolumeFile, "name" | "bytes">,
): AsyncGenerator<Buffer> {
  for (let offset = 0; offset < bytes; offset += PIECE_BYTES)
    yield await volume.read(name, offset, PIECE_BYTES);
}
