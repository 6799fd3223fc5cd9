// What the kernel asks of JavaScript. indexer/words/kernel.ts answers.

/** One of the classes in indexer/words/constants.ts. */
export declare function classify(codePoint: i32): i32;

/** Writes the term of a token at `out`, and gives twice its length, plus one for a stop word. */
export declare function writeTerm(token: usize, length: i32, out: usize): i32;

export declare function randomBits(): u32;
