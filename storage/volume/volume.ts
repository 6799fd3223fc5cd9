/** A crash inside `create` may leave a file under this prefix. Deleting one makes its `create` fail, at worst. */
export const PARTIAL_FILES = "partial/";

export interface VolumeFile {
  name: string;
  bytes: number;
  /** Milliseconds since the epoch. */
  modifiedAt: number;
}

/**
 * A set of immutable files: a directory, or an S3 prefix. Names may hold "/". Failures are
 * `WebBaseError`s: `file_missing`, `disk_full`, or `volume_failed` for any other cause.
 */
export interface Volume {
  /** Where it is, for messages. Never holds credentials. */
  readonly location: string;

  /** Once this resolves the file is durable. Until then, and after a failure, it is whole or absent. */
  create(name: string, content: Iterable<Uint8Array> | AsyncIterable<Uint8Array>): Promise<void>;

  /** A new buffer with `length` bytes from `offset`, or fewer where the file ends. */
  read(name: string, offset: number, length: number): Promise<Buffer>;

  /** The files whose names start with `prefix`, in no set order. */
  list(prefix: string): Promise<VolumeFile[]>;

  /** Deleting a missing file is no error. */
  delete(name: string): Promise<void>;

  /** Free bytes; undefined where there is no such limit. */
  freeBytes(): Promise<number | undefined>;

  close(): Promise<void>;
}
