// Generates HTTP responses with the faults that real servers have. Text here has one character for each byte.
import { brotliCompressSync, deflateRawSync, deflateSync, gzipSync } from "node:zlib";
import fc from "fast-check";
import { compress } from "#runtime/zstd";

const coded = (encode) => (text) => Buffer.from(encode(Buffer.from(text, "latin1"))).toString("latin1");
const [gzip, deflate, rawDeflate, brotli] = [gzipSync, deflateSync, deflateRawSync, brotliCompressSync].map(
  coded,
);
const zstd = coded((bytes) => compress(bytes, 3));
const halves = (text) => [text.slice(0, text.length >> 1), text.slice(text.length >> 1)];
const hex = (data) => data.length.toString(16);

const chunks = (frame = (data) => `${hex(data)}\r\n${data}\r\n`, last = "0\r\n\r\n", ...headers) => ({
  framing: (body) => [["Transfer-Encoding: chunked", ...headers], halves(body).map(frame).join("") + last],
});
const lengths = (values, after = "") => ({
  framing: (body) => [values(body.length).map((value) => `Content-Length: ${value}`), body + after],
});
const coding = (names, encode) => ({
  coding: (body) => [names.map((name) => `Content-Encoding: ${name}`), encode(body)],
});
const types = (...values) => ({ types: values.map((value) => `Content-Type: ${value}`) });
const redirect = (...targets) => ({ status: "302 Found", locations: targets });
/** The body does not come whole. */
const cut = (quirk) => ({ ...quirk, isCut: true });

/** A response takes at most one quirk from each group. */
const GROUPS = [
  {
    "HTTP/1.0": { version: "HTTP/1.0" },
    "HTTP/1.2": { version: "HTTP/1.2" },
    "HTTP/2.0 as text": { version: "HTTP/2.0" },
    "lower-case version": { version: "http/1.1" },
    "no version": { version: "HTTP" },
    ICY: { version: "ICY" },
    "blank line first": { version: "\r\nHTTP/1.1" },
    "byte-order mark first": { version: "\xef\xbb\xbfHTTP/1.1" },
    "spaces before the code": { version: "HTTP/1.1  " },
    "100 first": { version: "HTTP/1.1 100 Continue\r\n\r\nHTTP/1.1" },
    "102 and 103 first": { version: "HTTP/1.1 102 Wait\n\nHTTP/1.1 103 Hints\r\nLink: </a>\r\n\r\nHTTP/1.1" },
  },
  {
    "no reason": { status: "200" },
    "reason joined to the code": { status: "200OK" },
    "odd bytes in the reason": { status: "200 Tr\xe8s\x01bien" },
    "no code": { status: "OK" },
    "status 299": { status: "299 Fine" },
    "status 404": { status: "404 Gone", isError: true },
    "two-digit code": { status: "20 OK", isError: true },
    "unasked 206": cut({ status: "206 Part", headers: ["Content-Range: bytes 0-99/100000"] }),
    redirect: redirect("a"),
    "Location in UTF-8": redirect("caf\xc3\xa9?\xc3\xa0"),
    "Location in Latin-1": redirect("caf\xe9?\xe0"),
    "Location with a space": redirect("a b"),
    "Location twice": redirect("a", "a"),
    "two Locations": redirect("a", "b"),
  },
  {
    "LF alone": { lineEnd: () => "\n" },
    "mixed line ends": { lineEnd: (index) => (index % 2 === 0 ? "\n" : "\r\n") },
    "CR CR LF": { lineEnd: (index) => (index === 1 ? "\r\r\n" : "\r\n") },
  },
  {
    "control byte in a value": { extra: ["Set-Cookie: a=\x01b\x7f"] },
    "NUL in a value": { extra: ["X-A: a\0b"] },
    "CR in a value": { extra: ["X-A: a\rb"] },
    "no colon": { extra: ["this is no header"] },
    "second status line": { extra: ["HTTP/1.1 200 OK"] },
    "space in a name": { extra: ["X A: b"] },
    "space before the colon": { extra: ["X-A : b"] },
    "odd bytes in a name": { extra: ["X-\xe9(): b"] },
    "no name": { extra: [": b"] },
    "empty values": { extra: ["X-A:", "X-B:  "] },
    "folded value": { extra: ["X-A: a", " b", "\tc"] },
    "fold after the status line": { extra: [" X-A: a"] },
    "unasked upgrade": { extra: ["Upgrade: h2,h2c", "Connection: Upgrade"] },
    "2,000 headers": { extra: Array.from({ length: 2000 }, (_, i) => `X-${i}: a`) },
    "200 KB of headers": { extra: Array(4).fill(`X-A: ${"a".repeat(50_000)}`) },
  },
  {
    "two types": types("text/plain", "text/html"),
    "two types in a line": types('text/plain; a="b,text/css", text/html'),
    "invalid last type": types("text/html", "*/*", "nothing"),
    "charset in the first type": types("text/html; charset=koi8-r", "text/html"),
    "charset of another type": types("text/plain; charset=koi8-r", "text/html"),
    "two charsets": types("text/html; charset=utf-8", "text/html; charset=koi8-r"),
    "folded type": { types: ["Content-Type: text/html;", "\tcharset=koi8-r"] },
  },
  {
    "no length": lengths(() => []),
    "length twice": lengths((n) => [n, n]),
    "length as a list": lengths((n) => [`${n}, ${n}`]),
    "padded length": lengths((n) => [` 00${n}\t `]),
    "length is a word": lengths(() => ["many"]),
    "negative length": lengths(() => [-1]),
    "short and true lengths": lengths((n) => [n - 9, n]),
    "true and long lengths": lengths((n) => [n, n + 9]),
    "bytes after the body": lengths((n) => [n], "\r\nWarning: something"),
    "body short of its length": cut(lengths((n) => [n + 9])),
    chunks: chunks(),
    "chunks and a length": chunks(undefined, undefined, "Content-Length: 7"),
    "chunked twice": chunks(undefined, undefined, "Transfer-Encoding: Chunked"),
    "identity transfer": { framing: (body) => [["Transfer-Encoding: identity"], body] },
    "chunks with LF alone": chunks((data) => `${hex(data)}\n${data}\n`, "0\n\n"),
    "chunk extensions": chunks((data) => `00${hex(data).toUpperCase()} ;a="b" c\r\n${data}\r\n`),
    "spaces after a chunk size": chunks((data) => `${hex(data)}  \r\n${data}\r\n`),
    "space before a chunk size": chunks((data) => ` ${hex(data)}\r\n${data}\r\n`),
    "0x before a chunk size": chunks((data) => `0x${hex(data)}\r\n${data}\r\n`),
    "odd trailers": chunks(undefined, "0\r\nX-A: \x01\r\nno colon\r\nContent-Length: 1\r\n\r\n"),
    "no line after the last chunk": chunks(undefined, "0\r\n"),
    "no last chunk": cut(chunks(undefined, "")),
    "broken chunk size": cut(chunks(undefined, "zz\r\nmore\r\n0\r\n\r\n")),
    "chunk longer than it says": cut(chunks((data) => `${hex(data.slice(5))}\r\n${data}\r\n`)),
  },
  {
    gzip: coding(["gzip"], gzip),
    "X-GZIP": coding(["X-GZIP"], gzip),
    deflate: coding(["deflate"], deflate),
    "raw deflate": coding(["deflate"], rawDeflate),
    brotli: coding(["br"], brotli),
    zstd: coding(["zstd"], zstd),
    "two coding headers": coding(["deflate", "gzip"], (body) => gzip(deflate(body))),
    "unknown coding": coding(["utf-8"], (body) => body),
    "gzip that is plain": coding(["gzip"], (body) => body),
    "gzip that is deflate": coding(["gzip"], deflate),
    "two gzip members": coding(["gzip"], (body) => halves(body).map(gzip).join("")),
    "wrong gzip checksum": coding(["gzip"], (body) => `${gzip(body).slice(0, -8)}12345678`),
    "no gzip trailer": coding(["gzip"], (body) => gzip(body).slice(0, -8)),
    "no deflate checksum": coding(["deflate"], (body) => deflate(body).slice(0, -4)),
    "bytes after gzip": coding(["gzip"], (body) => `${gzip(body)}<!-- 0.1 s -->`),
    "bytes after deflate": coding(["deflate"], (body) => `${deflate(body)}<!-- 0.1 s -->`),
    "bytes after brotli": coding(["br"], (body) => `${brotli(body)}<!-- 0.1 s -->`),
    "bytes after zstd": coding(["zstd"], (body) => `${zstd(body)}<!-- 0.1 s -->`),
    "half of gzip": cut(coding(["gzip"], (body) => halves(gzip(body))[0])),
    "half of brotli": cut(coding(["br"], (body) => halves(brotli(body))[0])),
    "half of zstd": cut(coding(["zstd"], (body) => halves(zstd(body))[0])),
  },
];

const QUIRKS = Object.assign({ "no head": { hasHead: false } }, ...GROUPS);

/**
 * A response with the named quirks, to be followed by the end of its connection. `body` is the page that its
 * server meant, unless it `isCut`, `isError` or has `locations`, which lie under /moved/.
 */
export function sloppyResponse(quirks, id = 0) {
  const words = Array.from({ length: 60 }, (_, i) => ((id + 7) * (i + 3) ** 3).toString(36)).join(" ");
  const body = `<html><title>Page ${id}</title><p>Caf\xc3\xa9 ${words}</p></html>`;
  const parts = {
    ...{ version: "HTTP/1.1", status: "200 OK", lineEnd: () => "\r\n", hasHead: true },
    ...{ extra: [], headers: [], locations: [], coding: (plain) => [[], plain] },
    ...types("text/html"),
    ...lengths((n) => [n]),
    ...Object.assign({}, ...quirks.map((name) => QUIRKS[name])),
  };
  const [codingHeaders, codedBody] = parts.coding(body);
  const [framingHeaders, framedBody] = parts.framing(codedBody);
  const lines = [
    `${parts.version} ${parts.status}`,
    ...parts.extra,
    "Connection: close",
    ...parts.locations.map((target) => `Location: /moved/${id}/${target}`),
    ...[...parts.headers, ...parts.types, ...codingHeaders, ...framingHeaders, ""],
  ];
  const head = parts.hasHead ? lines.map((line, index) => line + parts.lineEnd(index)).join("") : "";
  const { isCut = false, isError = false, locations } = parts;
  return { quirks, bytes: Buffer.from(head + framedBody, "latin1"), body, isCut, isError, locations };
}

/** Each quirk alone, and then seeded mixtures of two or three, `count` responses in all. */
export function sloppyResponses(count) {
  const alone = Object.keys(QUIRKS).map((name) => [name]);
  const mixture = fc
    .subarray(GROUPS, { minLength: 2, maxLength: 3 })
    .chain((groups) => fc.tuple(...groups.map((group) => fc.constantFrom(...Object.keys(group)))));
  const mixed = fc.sample(fc.noBias(mixture), count - alone.length);
  return [...alone, ...mixed].map((quirks, id) => sloppyResponse(quirks, id));
}
