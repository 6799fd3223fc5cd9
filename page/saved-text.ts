// Decodes text files that people write, such as seed lists and robots.txt, whose encoding nothing declares.
import { decoders } from "./charset.js";

const SNIFFED_BYTES = 512;

/** Text that people save is mostly ASCII, so UTF-16 without a mark shows as a zero in every other byte. */
function unmarkedUtf16(bytes: Uint8Array): string | undefined {
  const head = bytes.subarray(0, SNIFFED_BYTES);
  const zeros = [0, 0];
  for (const [index, byte] of head.entries()) if (byte === 0) zeros[index % 2]++;
  const [even, odd] = zeros;
  if (Math.max(even, odd) * 4 <= head.length || Math.min(even, odd) * 16 > head.length) return undefined;
  return odd > even ? "utf-16le" : "utf-16be";
}

/** The Encoding Standard leaves UTF-32 out, but PowerShell and some editors write it. */
function decodeUtf32(bytes: Uint8Array): string | undefined {
  if (bytes.length < 4) return undefined;
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  const littleEndian = view.getUint32(0, true) === 0xfeff;
  if (!littleEndian && view.getUint32(0) !== 0xfeff) return undefined;
  const units = Buffer.alloc(bytes.length);
  let length = 0;
  for (let at = 4; at + 4 <= bytes.length; at += 4) {
    const code = view.getUint32(at, littleEndian);
    length += units.write(code > 0x10ffff ? "\ufffd" : String.fromCodePoint(code), length, "utf16le");
  }
  return units.toString("utf16le", 0, length);
}

/** The text of a file that has a byte-order mark or is plainly UTF-16; undefined for any other. */
export function decodeMarkedText(bytes: Uint8Array): string | undefined {
  if (bytes.length === 0) return undefined;
  const { getBOMEncoding, TextDecoder } = decoders();
  const encoding = getBOMEncoding(bytes) ?? unmarkedUtf16(bytes);
  return decodeUtf32(bytes) ?? (encoding ? new TextDecoder(encoding).decode(bytes) : undefined);
}

/** The text of a file in any Unicode encoding. Bytes of a legacy code page become U+FFFD. */
export function decodeText(bytes: Uint8Array): string {
  return decodeMarkedText(bytes) ?? new TextDecoder().decode(bytes);
}

/** The lines of a text with any line ending, one at a time. */
export function* linesOf(text: string): Generator<string> {
  const ending = /\r\r?\n|[\r\n\u2028\u2029]/g;
  let start = 0;
  for (let match = ending.exec(text); match !== null; match = ending.exec(text)) {
    yield text.slice(start, match.index);
    start = ending.lastIndex;
  }
  if (start < text.length) yield text.slice(start);
}
