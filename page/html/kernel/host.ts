// What the kernel asks of JavaScript. page/html/kernel.ts answers.

/** Writes at `out` what some bytes that start with "&" stand for in text, and gives its length. */
export declare function decodeReference(address: usize, length: i32, out: usize): i32;
