import { expect, test } from "vitest";
import { parseCookieFile } from "#crawler/seeds/cookie-file";

const FILE = [
  "# Netscape HTTP Cookie File",
  "",
  "#HttpOnly_.Example.org\tTRUE\t/\tTRUE\t1900000000\tsid\tvoilà a b",
  "example.org:8080\tFALSE\t/docs\tFALSE\t0\tempty\t",
  "::1\tFALSE\t/\tFALSE\t\tn\t1",
  "",
].join("\n");
const parse = (file) => parseCookieFile(Buffer.from(file), "c.txt");

test.each([
  ["as curl and wget save it", FILE],
  ["with CRLF and a byte-order mark", `\ufeff${FILE.replaceAll("\n", "\r\n")}`],
  ["with CR", FILE.replaceAll("\n", "\r")],
  ["in UTF-16", Buffer.from(`\ufeff${FILE}`, "utf16le")],
  ["with spaces for tabs", FILE.replaceAll("\t", "    ")],
])("a cookie file %s", (_, file) => {
  const value = Buffer.from("voilà a b").toString("latin1");
  expect(parse(file)).toEqual([
    {
      domain: "example.org",
      subdomains: true,
      path: "/",
      secure: true,
      expiresAt: 19e11,
      name: "sid",
      value,
    },
    {
      domain: "example.org",
      port: 8080,
      subdomains: false,
      path: "/docs",
      secure: false,
      name: "empty",
      value: "",
    },
    { domain: "[::1]", subdomains: false, path: "/", secure: false, name: "n", value: "1" },
  ]);
});

test.each([
  ["sid=SECRET", "line 1: it does not have a domain"],
  [`${FILE}a.test\tFALSE\t/\tFALSE\tSECRET\tsid\tSECRET`, "line 6: its expiry time"],
  ["https://SECRET/\tFALSE\t/\tFALSE\t0\tsid\tSECRET", "line 1: its first field"],
  ["a.test\tFALSE\t/\tFALSE\t0\tsid\tSECRET\x00", "line 1: its name or value"],
  ['[{"name":"sid","value":"SECRET"}]', "is not a Netscape cookie file"],
])("%j is refused without being quoted", (file, message) => {
  expect(() => parse(file)).toThrow(message);
  expect(() => parse(file)).not.toThrow("SECRET");
});
