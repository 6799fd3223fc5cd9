import fc from "fast-check";
import { expect, test } from "vitest";
import { s3Location, withoutSecrets } from "#storage/volume/locations";

test.each([
  ["postgres://me:secret@db:5432/web", "postgres://me@db:5432/web"],
  ["--repo=postgresql://me:se/c#r@t@db/web?sslmode=require", "--repo=postgresql://me@db/web?sslmode=require"],
  ["postgres://db/web?password=a@b&sslmode=require&sslpassword=c", "postgres://db/web?sslmode=require"],
  ["postgres://db:5432/web?user=me@example.edu", "postgres://db:5432/web?user=me@example.edu"],
  ["postgres://a:1,b:2/web?user=me@example.edu", "postgres://a:1,b:2/web?user=me@example.edu"],
  ["postgres://[::1]:5432/web", "postgres://[::1]:5432/web"],
  ["s3://KEY:se/cret@bucket/pages", "s3://bucket/pages"],
  ["http://example.org:80/a@b?password=x", "http://example.org:80/a@b?password=x"],
])("%s is shown as %s", (typed, shown) => {
  expect(withoutSecrets(typed)).toBe(shown);
});

test("no password survives, whatever is in it", () => {
  const noise = fc.string({ unit: fc.constantFrom(..."/:@?&#=% 1a\n") });
  const hides = (before, after) =>
    !withoutSecrets(`postgres://me:${before}secret${after}@db/web`).includes("secret");
  fc.assert(fc.property(noise, noise, hides), { numRuns: 5000 });
});

test("an S3 prefix has one spelling", () => {
  expect(["S3://bucket/", "s3://bucket//a/b/"].map(s3Location)).toEqual(["s3://bucket", "s3://bucket/a/b"]);
  for (const typed of ["s3://", "s3://host:9000/bucket", "s3://bucket/a/../b", "s3://key:a/b@bucket"])
    expect(() => s3Location(typed)).toThrow("s3://BUCKET/PREFIX");
});
