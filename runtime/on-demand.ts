import { createRequire } from "node:module";

const require = createRequire(import.meta.url);

/** Loads a package synchronously on first use, so that programs which never need it start quickly. */
export function onDemand<Module>(name: string | (() => string)): () => Module {
  let loaded: Module | undefined;
  return () => {
    loaded ??= require(typeof name === "string" ? name : name()) as Module;
    return loaded;
  };
}
