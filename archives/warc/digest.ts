import { hash } from "node:crypto";

const DIGEST_BYTES = new Map(Object.entries({ md5: 16, sha1: 20, sha256: 32, sha512: 64 }));
const BASE32 = "ABCDEFGHIJKLMNOPQRSTUVWXYZ234567";

/** A digest that an archive declares. It is kept as text, since a buffer for each would keep the garbage collector busy. */
export interface Digest {
  algorithm: string;
  /** Empty if the value is malformed, so that nothing matches it. */
  hex: string;
}

const decoded = Buffer.alloc(Math.max(...DIGEST_BYTES.values()));

function base32ToHex(text: string): string {
  let length = 0;
  for (let i = 0, bits = 0, held = 0; i < text.length; i++) {
    held = (held << 5) | BASE32.indexOf(text[i]);
    bits += 5;
    if (bits >= 8) {
      bits -= 8;
      decoded[length++] = held >> bits;
    }
  }
  return decoded.toString("hex", 0, length);
}

/** Writers use base 16, 32 and 64, which differ in length. */
function toHex(value: string, size: number): string {
  if (value.length === size * 2) return value.toLowerCase();
  if (value.length === Math.ceil((size * 8) / 5)) return base32ToHex(value.toUpperCase());
  return value.length === Math.ceil((size * 8) / 6) ? Buffer.from(value, "base64").toString("hex") : "";
}

/** Reads "sha1:VALUE". Undefined for an absent field or an algorithm that we lack. */
export function parseDigest(field = ""): Digest | undefined {
  const match = /^([\w-]+):\s*([^=]*)/.exec(field);
  if (match === null) return undefined;
  const algorithm = match[1].toLowerCase().replace("-", "");
  const size = DIGEST_BYTES.get(algorithm);
  return size === undefined ? undefined : { algorithm, hex: toHex(match[2], size) };
}

export function isDigestOf({ algorithm, hex }: Digest, bytes: Uint8Array): boolean {
  return hex === hash(algorithm, bytes);
}
