import { expect, test } from "vitest";
import { parseBlocklist } from "#crawler/scope/blocklist";

test("a blocklist in a legacy code page is refused at the line that cannot be read", () => {
  const text = "# Liste gelöschter Seiten\nb.test\na.test/café/\n";
  expect(parseBlocklist(Buffer.from(text)).prefixes).toEqual(["a.test/caf%C3%A9/"]);
  expect(() => parseBlocklist(Buffer.from(text, "latin1"), "list.txt")).toThrow(
    /^list\.txt, line 3: .* is not valid UTF-8; save the file as UTF-8$/,
  );
});
