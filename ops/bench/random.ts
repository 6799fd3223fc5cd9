const MODULUS = 2 ** 31 - 1;

/** The same numbers between 0 and 1 on every run, from Park and Miller's generator. The seed is any whole number from 0. */
export function seededRandom(seed: number): () => number {
  let state = seed % MODULUS || 1;
  return () => {
    state = (state * 48_271) % MODULUS;
    return state / MODULUS;
  };
}
