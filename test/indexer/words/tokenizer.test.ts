import fc from "fast-check";
import { expect, test } from "vitest";
import { foldWord, wordTerm } from "#indexer/words/terms";
import { Tokenizer } from "#indexer/words/tokenizer";

test("the vocabulary gives each token the term that its string would get", () => {
  const numbers = new Set();
  const unit = fc.constantFrom(..."aAbbcc  +#é東\u0301");
  const property = fc.property(fc.string({ unit, maxLength: 300, size: "max" }), (text) => {
    const bytes = Buffer.from(text);
    const [byTable, byString] = [[], []];
    for (const tokenizer = new Tokenizer(bytes); tokenizer.next(); ) {
      numbers.add(tokenizer.number);
      byTable.push(tokenizer.termOf(tokenizer.number));
      byString.push(wordTerm(foldWord(bytes, tokenizer.start, tokenizer.end)));
    }
    expect(byTable).toEqual(byString);
  });
  fc.assert(property, { numRuns: 500 });
  expect(numbers.size).toBeGreaterThan(1024);
});

test("ASCII text has the tokens that a regular expression finds", () => {
  const token = /\b(?:[cg]\+\+|[cf]#(?!\w))|\w+/gi;
  const unit = fc.constantFrom(..."aCcfgZ09+#@[`{/: \n", "abcdefghijklmno", " ".repeat(15));
  const property = fc.property(fc.string({ unit, maxLength: 60, size: "max" }), (text) => {
    const found = [];
    for (const tokenizer = new Tokenizer(Buffer.from(text)); tokenizer.next(); )
      found.push([tokenizer.start, text.slice(tokenizer.start, tokenizer.end)]);
    expect(found).toEqual(Array.from(text.matchAll(token), (match) => [match.index, match[0]]));
  });
  fc.assert(property, { numRuns: 1000 });
});

test("a million possessives in a row are skipped", () => {
  const tokenizer = new Tokenizer(Buffer.from(`Ann${"'s".repeat(1_000_000)} chair`));
  const terms = [];
  while (tokenizer.next()) terms.push(tokenizer.termOf(tokenizer.number));
  expect(terms).toEqual(["ann", "chair"]);
});
