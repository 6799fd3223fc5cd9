// The kernel imports this file too, so it holds nothing but numbers.

/** The kernel holds the positions of this many chunks at once. */
export const SLOTS = 32;
