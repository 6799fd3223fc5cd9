import {
  DeleteObjectCommand,
  GetBucketVersioningCommand,
  GetObjectCommand,
  ListMultipartUploadsCommand,
  ListObjectsV2Command,
  ListObjectVersionsCommand,
} from "@aws-sdk/client-s3";
import { WebBaseError } from "../../../runtime/errors.js";
import { warn } from "../../../runtime/warn.js";
import { PARTIAL_FILES, type Volume, type VolumeFile } from "../volume.js";
import { Bucket, nameOf, statusOf } from "./bucket.js";
import { abortUpload, PART_BYTES, Upload } from "./upload.js";

const FORBIDDEN = 403;
const RANGE_PAST_END = 416;
const NOT_IMPLEMENTED = 501;
const VERSION = "?versionId=";

/** For a request that the credentials or the service need not allow: gives undefined if it is refused so. */
function unlessRefused(error: unknown): undefined {
  if (statusOf(error) !== FORBIDDEN && statusOf(error) !== NOT_IMPLEMENTED) throw error;
}

/**
 * A volume under an S3 prefix. An unfinished multipart upload shows as the file `partial/ID/NAME`, and an old
 * version is named `NAME?versionId=ID`.
 */
export class S3Volume implements Volume {
  readonly graceMs = 3_600_000;
  readonly #bucket: Bucket;
  readonly #root: string;
  #hasWarnedOfVersions = false;

  /** `location` is s3://BUCKET or s3://BUCKET/PREFIX. */
  constructor(
    readonly location: string,
    private readonly namesPerPage = 1000,
  ) {
    const [bucket, ...folders] = location.slice("s3://".length).split("/");
    this.#bucket = new Bucket(bucket);
    this.#root = folders.map((folder) => `${folder}/`).join("");
  }

  create(name: string, content: Iterable<Uint8Array> | AsyncIterable<Uint8Array>): Promise<void> {
    return new Upload(this.#bucket, this.#root + name).write(content);
  }

  /** A long range is asked for in pieces, so that a broken connection costs only one. */
  async read(name: string, offset: number, length: number): Promise<Buffer> {
    const pieces: Uint8Array[] = [];
    for (let done = 0; done < length; done += PART_BYTES) {
      const piece = await this.#readRange(name, offset + done, Math.min(PART_BYTES, length - done));
      pieces.push(piece);
      if (piece.length < PART_BYTES) break;
    }
    return Buffer.concat(pieces);
  }

  async list(prefix: string): Promise<VolumeFile[]> {
    if (prefix.startsWith(PARTIAL_FILES))
      return (await this.#uploads()).filter(({ name }) => name.startsWith(prefix));
    const objects = await this.#objects(prefix);
    return PARTIAL_FILES.startsWith(prefix) ? objects.concat(await this.#uploads()) : objects;
  }

  async delete(name: string): Promise<void> {
    if (name.startsWith(PARTIAL_FILES)) {
      const [, id, ...path] = name.split("/");
      await abortUpload(this.#bucket, this.#root + path.join("/"), decodeURIComponent(id));
      return;
    }
    await this.#bucket.send(`delete ${this.location}/${name}`, (client, options) =>
      client.send(new DeleteObjectCommand(this.#objectNamed(name)), options),
    );
  }

  /** Delete markers hold no bytes, and are left out. */
  async oldVersions(prefix: string): Promise<VolumeFile[]> {
    const files: VolumeFile[] = [];
    const input = { Bucket: this.#bucket.name, Prefix: this.#root + prefix, MaxKeys: this.namesPerPage };
    for (let marks = {}; ; ) {
      const page = await this.#bucket.send(`list the versions of ${this.location}`, (client, options) =>
        client.send(new ListObjectVersionsCommand({ ...input, ...marks }), options).catch((error) => {
          if (statusOf(error) === NOT_IMPLEMENTED) return undefined;
          if (statusOf(error) === FORBIDDEN) return this.#requireNoVersioning();
          throw error;
        }),
      );
      for (const { Key = "", VersionId, IsLatest, Size = 0, LastModified } of page?.Versions ?? []) {
        if (IsLatest !== false) continue;
        const versionOf = Key.slice(this.#root.length);
        const name = versionOf + VERSION + VersionId;
        files.push({ name, versionOf, bytes: Size, modifiedAt: Number(LastModified) });
      }
      if (!page?.IsTruncated) return files;
      marks = { KeyMarker: page.NextKeyMarker, VersionIdMarker: page.NextVersionIdMarker };
    }
  }

  async freeBytes(): Promise<undefined> {
    return undefined;
  }

  async close(): Promise<void> {
    this.#bucket.close();
  }

  #objectNamed(name: string): { Bucket: string; Key: string; VersionId?: string } {
    const [path, VersionId] = name.split(VERSION);
    return { Bucket: this.#bucket.name, Key: this.#root + path, VersionId };
  }

  /** For credentials that may not list versions, which is harmless only if the bucket keeps none. */
  async #requireNoVersioning(): Promise<undefined> {
    const versioning = await this.#bucket.send(
      `ask whether ${this.location} has versioning`,
      (client, options) =>
        client
          .send(new GetBucketVersioningCommand({ Bucket: this.#bucket.name }), options)
          .catch(unlessRefused),
    );
    const remain = `old versions of deleted files remain in ${this.location}`;
    const remedy = "allow these credentials s3:ListBucketVersions and s3:DeleteObjectVersion";
    if (versioning?.Status !== undefined)
      throw new WebBaseError("failed", "volume_failed", `${remain}, whose bucket has versioning; ${remedy}`);
    if (versioning !== undefined || this.#hasWarnedOfVersions) return;
    this.#hasWarnedOfVersions = true;
    warn(`${remain} if its bucket has versioning; ${remedy}`);
  }

  #readRange(name: string, offset: number, length: number): Promise<Uint8Array> {
    const path = `${this.location}/${name}`;
    const Range = `bytes=${offset}-${offset + length - 1}`;
    const input = { ...this.#objectNamed(name), Range };
    return this.#bucket.send(`read ${path}`, async (client, options) => {
      try {
        const { Body } = await client.send(new GetObjectCommand(input), options);
        return (await Body?.transformToByteArray()) ?? new Uint8Array();
      } catch (error) {
        if (statusOf(error) === RANGE_PAST_END) return new Uint8Array();
        if (!/^NoSuch(?:Key|Version)$/.test(nameOf(error))) throw error;
        throw new WebBaseError("damage", "file_missing", `${path} is missing`);
      }
    });
  }

  async #objects(prefix: string): Promise<VolumeFile[]> {
    const files: VolumeFile[] = [];
    const input = { Bucket: this.#bucket.name, Prefix: this.#root + prefix, MaxKeys: this.namesPerPage };
    let ContinuationToken: string | undefined;
    do {
      const page = await this.#bucket.send(`list ${this.location}`, (client, options) =>
        client.send(new ListObjectsV2Command({ ...input, ContinuationToken }), options),
      );
      for (const { Key = "", Size = 0, LastModified } of page.Contents ?? [])
        files.push({ name: Key.slice(this.#root.length), bytes: Size, modifiedAt: Number(LastModified) });
      ContinuationToken = page.NextContinuationToken;
    } while (ContinuationToken);
    return files;
  }

  /** MinIO takes the prefix for one whole key, and lists a folder's uploads only among those of the whole bucket. */
  async #uploads(): Promise<VolumeFile[]> {
    const files = await this.#uploadsUnder(this.#root);
    return files.length > 0 || this.#root === "" ? files : this.#uploadsUnder(undefined);
  }

  /** Credentials may be confined to the volume's prefix, so a refusal to list the whole bucket is no error. */
  async #uploadsUnder(Prefix: string | undefined): Promise<VolumeFile[]> {
    const files: VolumeFile[] = [];
    const input = { Bucket: this.#bucket.name, Prefix, MaxUploads: this.namesPerPage };
    for (let marks = {}; ; ) {
      const page = await this.#bucket.send(`list the uploads of ${this.location}`, (client, options) => {
        const listing = client.send(new ListMultipartUploadsCommand({ ...input, ...marks }), options);
        return Prefix === undefined ? listing.catch(unlessRefused) : listing;
      });
      for (const { Key = "", UploadId = "", Initiated } of page?.Uploads ?? []) {
        const name = `${PARTIAL_FILES}${encodeURIComponent(UploadId)}/${Key.slice(this.#root.length)}`;
        if (Key.startsWith(this.#root)) files.push({ name, bytes: 0, modifiedAt: Number(Initiated) });
      }
      if (!page?.IsTruncated) return files;
      marks = { KeyMarker: page.NextKeyMarker, UploadIdMarker: page.NextUploadIdMarker };
    }
  }
}
