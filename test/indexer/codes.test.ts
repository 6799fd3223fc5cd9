import fc from "fast-check";
import { expect, test } from "vitest";
import { paddedCopy, paddedView } from "#indexer/files/bytes";
import { CodeReader, CodeWriter } from "#indexer/lists/codes";
import { WordScanner } from "#indexer/words/scanner";
import { foldWord, wordTerm } from "#indexer/words/terms";
import { TermNumbers, Vocabulary } from "#indexer/words/vocabulary";

test("series of any magnitude are read back, or skipped", () => {
  const value = fc.nat(30).chain((bits) => fc.nat(2 ** bits));
  const series = fc.array(fc.oneof(value, fc.constant(0)), { minLength: 1, maxLength: 60, size: "max" });
  const property = fc.property(fc.array(fc.tuple(series, fc.nat())), (all) => {
    const writer = new CodeWriter();
    for (const [values] of all) writer.series(Int32Array.from(values), values.length);
    writer.align();
    const reader = new CodeReader().moveTo(paddedView(paddedCopy(writer.drain())), 0);
    for (const [values, n] of all) {
      const [skipped, read] = [n % values.length, new Int32Array(values.length)];
      reader.startSeries(values.length).skip(skipped);
      reader.read(read, values.length - skipped, skipped);
      expect([...read.slice(skipped)]).toEqual(values.slice(skipped));
    }
  });
  fc.assert(property, { numRuns: 300 });
});

test("the vocabulary gives each token the term that its string would get", () => {
  const vocabulary = new Vocabulary(new TermNumbers());
  const unit = fc.constantFrom(..."aAbbcc  +#é東\u0301");
  const property = fc.property(fc.string({ unit, maxLength: 300, size: "max" }), (text) => {
    const bytes = Buffer.from(text);
    const [byTable, byString] = [[], []];
    for (const scanner = new WordScanner(bytes); scanner.next(); ) {
      byTable.push(vocabulary.numbers.terms[vocabulary.code(scanner) >> 1]);
      byString.push(wordTerm(foldWord(bytes, scanner.start, scanner.end)));
    }
    expect(byTable).toEqual(byString);
  });
  fc.assert(property, { numRuns: 500 });
  expect(vocabulary.size).toBeGreaterThan(1024);
});
