import fc from "fast-check";
import { expect, test } from "vitest";
import { paddedCopy, paddedView } from "#indexer/files/bytes";
import { CodeReader, GolombWriter } from "#indexer/lists/codes";
import { firstCandidate, PositionSlot } from "#indexer/lists/kernel";
import { foldWord, wordTerm } from "#indexer/words/terms";
import { Tokenizer } from "#indexer/words/tokenizer";

const seriesOf = (mostBits) => {
  const value = fc.nat(mostBits).chain((bits) => fc.nat(2 ** bits));
  return fc.array(fc.oneof(value, fc.constant(0)), { minLength: 1, maxLength: 60, size: "max" });
};

function encoded(all) {
  const writer = new GolombWriter();
  for (const values of all) writer.series(Int32Array.from(values), values.length);
  writer.align();
  return paddedCopy(writer.drain());
}

test("series of any magnitude are read back", () => {
  const property = fc.property(fc.array(seriesOf(30)), (all) => {
    const reader = new CodeReader().moveTo(paddedView(encoded(all)), 0);
    for (const values of all) {
      const read = new Int32Array(values.length);
      reader.startSeries(values.length).read(read, values.length);
      expect([...read]).toEqual(values);
    }
  });
  fc.assert(property, { numRuns: 300 });
});

test("the phrases' kernel skips to any code of a series, and reads it", () => {
  const property = fc.property(seriesOf(30), fc.integer({ min: 1, max: 40 }), (values, stride) => {
    const slot = new PositionSlot();
    slot.fill([encoded([values])], values.length);
    for (let at = values.length % stride; at < values.length; at += stride) {
      slot.calls.loadCandidates(slot.number, at, 1);
      expect(firstCandidate()).toBe(values[at]);
    }
  });
  fc.assert(property, { numRuns: 500 });
});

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
