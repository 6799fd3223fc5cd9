import { brotliCompressSync, constants, deflateRawSync, deflateSync, gzipSync } from "node:zlib";
import { describe, expect, test } from "vitest";
import { decodeContent, decodeSync } from "#page/content-coding";
import { compress } from "#runtime/zstd";

const BODY = Buffer.alloc(3 * 2 ** 20, "<p>A large page. ");

describe.each([
  ["gzip", "gzip", gzipSync(BODY)],
  ["deflate", "deflate", deflateSync(BODY)],
  ["raw deflate", "deflate", deflateRawSync(BODY)],
  ["brotli", "br", brotliCompressSync(BODY, { params: { [constants.BROTLI_PARAM_QUALITY]: 1 } })],
  ["zstd", "zstd", compress(BODY, 1)],
])("a large body in %s", (_, coding, coded) => {
  test("is decoded as a stream while the event loop runs", async () => {
    let loopRan = false;
    setImmediate(() => {
      loopRan = true;
    });
    const { body, cut } = await decodeContent(coded, coding, BODY.length);
    expect([body.equals(BODY), cut, loopRan]).toEqual([true, undefined, true]);
  });

  test("is decoded at once, unless it is over the limit or ends early", () => {
    const decode = (bytes, maxOutputLength) => decodeSync(bytes, coding, { maxOutputLength });
    expect(() => decode(coded, BODY.length - 1)).toThrow(
      expect.objectContaining({ code: "ERR_BUFFER_TOO_LARGE" }),
    );
    expect(() => decode(coded.subarray(0, -20), BODY.length)).toThrow();
    expect(decode(coded, BODY.length).equals(BODY)).toBe(true);
  });
});
