import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { createServer, request } from "node:http";
import { createServer as createTlsServer } from "node:https";
import { buffer } from "node:stream/consumers";
import {
  CreateBucketCommand,
  DeleteBucketCommand,
  DeleteObjectCommand,
  ListObjectVersionsCommand,
  PutBucketVersioningCommand,
} from "@aws-sdk/client-s3";
import { onTestFinished } from "vitest";
import { Bucket } from "#storage/volume/s3/bucket";
import { PART_BYTES } from "#storage/volume/s3/upload";

export const PROLOG = '<?xml version="1.0" encoding="UTF-8"?>\n';
export const errorXml = (code) => `${PROLOG}<Error><Code>${code}</Code></Error>`;
const SERVICE = process.env.AWS_ENDPOINT_URL;

/** A proxy to the S3 service. `intercept(request)` may give `[status, body]` to answer in its place. */
export async function s3Proxy(intercept, tls = undefined) {
  const handle = async (incoming, outgoing) => {
    const body = await buffer(incoming);
    const answer = intercept(incoming);
    if (answer) return void outgoing.writeHead(answer[0]).end(answer[1]);
    const { method, headers, url: path } = incoming;
    request(SERVICE, { method, headers, path }, (reply) =>
      reply.pipe(outgoing.writeHead(reply.statusCode, reply.headers)),
    ).end(body);
  };
  const server = tls ? createTlsServer(tls, handle) : createServer(handle);
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => server.close().closeAllConnections());
  return `${tls ? "https" : "http"}://127.0.0.1:${server.address().port}`;
}

/** A new bucket with versioning, which goes when the test ends. `versions()` lists all that it holds. */
export async function versionedBucket() {
  const bucket = new Bucket(`webbase-trial-${randomBytes(6).toString("hex")}`);
  const send = (Command, input = {}) =>
    bucket.send("set up a bucket", (client) => client.send(new Command({ Bucket: bucket.name, ...input })));
  await send(CreateBucketCommand);
  await send(PutBucketVersioningCommand, { VersioningConfiguration: { Status: "Enabled" } });
  onTestFinished(async () => {
    const { Versions = [], DeleteMarkers = [] } = await send(ListObjectVersionsCommand);
    for (const { Key, VersionId } of [...Versions, ...DeleteMarkers])
      await send(DeleteObjectCommand, { Key, VersionId });
    await send(DeleteBucketCommand);
    bucket.close();
  });
  const versions = async () => (await send(ListObjectVersionsCommand)).Versions;
  return { node: `s3://${bucket.name}/pages`, versions };
}

/** Leaves a multipart upload open, as a killed process would. */
export function stallUpload(volume, name) {
  return new Promise((stalled, failed) => {
    async function* content() {
      yield Buffer.alloc(PART_BYTES + 1);
      await new Promise(() => stalled());
    }
    volume.create(name, content()).catch(failed);
  });
}
