import fc from "fast-check";

// SEED=n explores other cases; the default keeps every run the same.
fc.configureGlobal({ seed: Number(process.env.SEED ?? 1) });
