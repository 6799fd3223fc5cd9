import {
  AbortMultipartUploadCommand,
  type CompletedPart,
  CompleteMultipartUploadCommand,
  CreateMultipartUploadCommand,
  HeadObjectCommand,
  PutObjectCommand,
  UploadPartCommand,
} from "@aws-sdk/client-s3";
import { warn } from "../../../runtime/warn.js";
import { type Bucket, nameOf, unfinishedAnswer } from "./bucket.js";

/** S3 wants at least 5 MiB in every part but the last, and at most 10,000 parts. */
export const PART_BYTES = 16 * 2 ** 20;

type Content = Iterable<Uint8Array> | AsyncIterable<Uint8Array>;

interface Part {
  bytes: Buffer;
  last: boolean;
}

/** Full parts, and then the rest, which is empty only if the content is. */
async function* partsOf(content: Content): AsyncGenerator<Part, void> {
  let held: Uint8Array[] = [];
  let room = PART_BYTES;
  for await (let chunk of content) {
    while (chunk.length > room) {
      yield { bytes: Buffer.concat([...held, chunk.subarray(0, room)]), last: false };
      [chunk, held, room] = [chunk.subarray(room), [], PART_BYTES];
    }
    held.push(chunk);
    room -= chunk.length;
  }
  yield { bytes: Buffer.concat(held), last: true };
}

export function abortUpload(bucket: Bucket, Key: string, UploadId: string | undefined): Promise<unknown> {
  return bucket.send(`delete an upload of s3://${bucket.name}/${Key}`, (client, options) =>
    client
      .send(new AbortMultipartUploadCommand({ Bucket: bucket.name, Key, UploadId }), options)
      .catch((error) => {
        if (nameOf(error) !== "NoSuchUpload") throw error;
      }),
  );
}

/** Writes one object, in parts if it is large. It appears whole or not at all. */
export class Upload {
  readonly #target: { Bucket: string; Key: string };
  readonly #purpose: string;
  readonly #parts: CompletedPart[] = [];
  #id: string | undefined;
  #bytes = 0;

  constructor(
    private readonly bucket: Bucket,
    key: string,
  ) {
    this.#target = { Bucket: bucket.name, Key: key };
    this.#purpose = `write s3://${bucket.name}/${key}`;
  }

  async write(content: Content): Promise<void> {
    try {
      for await (const { bytes, last } of partsOf(content)) {
        if (last && this.#id === undefined) return await this.#putWhole(bytes);
        await this.#putPart(bytes);
      }
      await this.#complete();
    } catch (error) {
      // If the abort fails too, the upload is later deleted as an orphan.
      if (this.#id !== undefined) await abortUpload(this.bucket, this.#target.Key, this.#id).catch(warn);
      throw error;
    }
  }

  async #putWhole(Body: Buffer): Promise<void> {
    await this.bucket.send(this.#purpose, (client, options) =>
      client.send(new PutObjectCommand({ ...this.#target, Body }), options),
    );
  }

  async #putPart(Body: Buffer): Promise<void> {
    this.#id ??= await this.bucket.send(
      this.#purpose,
      async (client, options) =>
        (await client.send(new CreateMultipartUploadCommand(this.#target), options)).UploadId,
    );
    const PartNumber = this.#parts.length + 1;
    const { ETag } = await this.bucket.send(this.#purpose, (client, options) =>
      client.send(new UploadPartCommand({ ...this.#target, UploadId: this.#id, PartNumber, Body }), options),
    );
    this.#parts.push({ PartNumber, ETag });
    this.#bytes += Body.length;
  }

  async #complete(): Promise<void> {
    const input = { ...this.#target, UploadId: this.#id, MultipartUpload: { Parts: this.#parts } };
    await this.bucket.send(this.#purpose, async (client, options) => {
      try {
        // S3 sends its 200 and an XML prolog before it knows the outcome, so only an ETag means success.
        const { ETag } = await client.send(new CompleteMultipartUploadCommand(input), options);
        if (ETag === undefined) throw unfinishedAnswer();
      } catch (error) {
        // An earlier attempt may have completed it, and its reply been lost.
        const stored = await client.send(new HeadObjectCommand(this.#target), options).catch(() => undefined);
        if (stored?.ContentLength !== this.#bytes) throw error;
      }
    });
  }
}
