// The forms that the location of a repository or a node can take.
import { getEnvironmentData, setEnvironmentData } from "node:worker_threads";
import { usageError } from "../../runtime/errors.js";

export function isPostgres(location: string): boolean {
  return /^postgres(?:ql)?:\/\//i.test(location);
}

export function isS3(location: string): boolean {
  return /^s3:\/\//i.test(location);
}

/** The one spelling of an S3 prefix: s3://BUCKET or s3://BUCKET/PREFIX. */
export function s3Location(typed: string): string {
  const [bucket, ...folders] = typed.slice("s3://".length).split("/");
  const plain = folders.every((folder) => !/[@?#\p{Cc}]|^\.\.?$/u.test(folder));
  if (/^[a-z0-9][\w.-]{2,254}$/i.test(bucket) && plain)
    return ["s3:/", bucket, ...folders.filter(Boolean)].join("/");
  // What was typed is not quoted, as it may hold a key.
  const remedy =
    "the endpoint goes in AWS_ENDPOINT_URL, and keys in AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY";
  throw usageError("invalid_location", `an S3 node is written s3://BUCKET/PREFIX; ${remedy}`);
}

/**
 * The text without the passwords of any PostgreSQL or S3 URL in it. It works on text that does not
 * parse as a URL too, since a password with a stray "/" or "#" is the usual reason for that.
 */
export function withoutSecrets(text: string): string {
  if (!/(?:postgres(?:ql)?|s3):\/\//i.test(text)) return text;
  return text
    .replace(/(?<=[?&])\w*password=[^&]*&?/gi, "")
    .replace(/(:\/\/[^:/]*):(?!\d+(?:,[^/@]*)?\/[^@]*[?&]user=).*@/s, "$1@")
    .replace(/(?<=s3:\/\/)[^/]*@/i, "")
    .replace(/[?&]$/, "");
}

/**
 * The URL to connect with, password included. Worker threads open the store by its location, which holds no
 * password, so the full URL is kept in the environment data that new threads inherit.
 */
export function withSecrets(url: string): string {
  const key = `webbase ${withoutSecrets(url)}`;
  if (url !== withoutSecrets(url)) setEnvironmentData(key, url);
  return (getEnvironmentData(key) as string | undefined) ?? url;
}
