import {
  DeleteObjectCommand,
  GetObjectCommand,
  ListMultipartUploadsCommand,
  ListObjectsV2Command,
} from "@aws-sdk/client-s3";
import { WebBaseError } from "../../../runtime/errors.js";
import { PARTIAL_FILES, type Volume, type VolumeFile } from "../volume.js";
import { Bucket, nameOf, statusOf } from "./bucket.js";
import { abortUpload, PART_BYTES, Upload } from "./upload.js";

const RANGE_PAST_END = 416;

/** A volume under an S3 prefix. An unfinished multipart upload shows as the file `partial/ID/NAME`. */
export class S3Volume implements Volume {
  readonly graceMs = 3_600_000;
  readonly #bucket: Bucket;
  readonly #root: string;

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
      client.send(new DeleteObjectCommand({ Bucket: this.#bucket.name, Key: this.#root + name }), options),
    );
  }

  async freeBytes(): Promise<undefined> {
    return undefined;
  }

  async close(): Promise<void> {
    this.#bucket.close();
  }

  #readRange(name: string, offset: number, length: number): Promise<Uint8Array> {
    const path = `${this.location}/${name}`;
    const Range = `bytes=${offset}-${offset + length - 1}`;
    const input = { Bucket: this.#bucket.name, Key: this.#root + name, Range };
    return this.#bucket.send(`read ${path}`, async (client, options) => {
      try {
        const { Body } = await client.send(new GetObjectCommand(input), options);
        return (await Body?.transformToByteArray()) ?? new Uint8Array();
      } catch (error) {
        if (statusOf(error) === RANGE_PAST_END) return new Uint8Array();
        if (nameOf(error) !== "NoSuchKey") throw error;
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

  async #uploads(): Promise<VolumeFile[]> {
    const files: VolumeFile[] = [];
    const input = { Bucket: this.#bucket.name, Prefix: this.#root, MaxUploads: this.namesPerPage };
    for (let marks = {}; ; ) {
      const page = await this.#bucket.send(`list the uploads of ${this.location}`, (client, options) =>
        client.send(new ListMultipartUploadsCommand({ ...input, ...marks }), options),
      );
      for (const { Key = "", UploadId = "", Initiated } of page.Uploads ?? []) {
        const name = `${PARTIAL_FILES}${encodeURIComponent(UploadId)}/${Key.slice(this.#root.length)}`;
        files.push({ name, bytes: 0, modifiedAt: Number(Initiated) });
      }
      if (!page.IsTruncated) return files;
      marks = { KeyMarker: page.NextKeyMarker, UploadIdMarker: page.NextUploadIdMarker };
    }
  }
}
