import { hash } from "node:crypto";

const DIGEST_BYTES: Record<string, number> = { md5: 16, sha1: 20, sha256: 32, sha512: 64 };
const BASE32 = "ABCDEFGHIJKLMNOPQRSTUVWXYZ234567";

/** A digest that an archive declares. */
export interface Digest {
  algorithm: string;
  /** Empty if the value is malformed, so that nothing matches it. */
  bytes: Buffer;
}

function decodeBase32(text: string): Buffer {
  const bytes = Buffer.alloc((text.length * 5) >> 3);
  for (let i = 0, bits = 0, held = 0, at = 0; i < text.length; i++) {
    held = (held << 5) | BASE32.indexOf(text[i]);
    bits += 5;
    if (bits >= 8) {
      bits -= 8;
      bytes[at++] = held >> bits;
    }
  }
  return bytes;
}

/** Writers use base 16, 32 and 64, which differ in length. */
function decodeValue(value: string, size: number): Buffer {
  if (value.length === size * 2) return Buffer.from(value, "hex");
  if (value.length === Math.ceil((size * 8) / 5)) return decodeBase32(value.toUpperCase());
  return Buffer.from(value.length === Math.ceil((size * 8) / 6) ? value : "", "base64");
}

/** Reads "sha1:VALUE". Undefined for an absent field or an algorithm that we lack. */
export function parseDigest(field: string | undefined): Digest | undefined {
  const match = /^([\w-]+):\s*([^=]*)/.exec(field ?? "");
  const algorithm = match?.[1].toLowerCase().replace("-", "") ?? "";
  if (match === null || !Object.hasOwn(DIGEST_BYTES, algorithm)) return undefined;
  return { algorithm, bytes: decodeValue(match[2], DIGEST_BYTES[algorithm]) };
}

export function isDigestOf(digest: Digest, bytes: Uint8Array): boolean {
  return digest.bytes.equals(hash(digest.algorithm, bytes, "buffer"));
}
