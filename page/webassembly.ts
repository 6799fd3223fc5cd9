// Loads the kernels, which the build compiles from AssemblyScript.
import { readFileSync } from "node:fs";

export interface Memory {
  readonly buffer: ArrayBuffer;
}

/** Node's declarations leave WebAssembly to the browser's. */
declare const WebAssembly: {
  Memory: new (pages: { initial: number }) => Memory;
  Module: new (bytes: Uint8Array) => object;
  Instance: new (module: object, imports: object) => { exports: unknown };
};

const PAGE_BYTES = 2 ** 16;

/** A place in a kernel's memory. */
export type Address = number;
/** A kernel's boolean. */
export type Flag = 0 | 1;

/** Compiles a kernel on first use. An instance gets the functions of `host`, and a memory of its own with at least so many bytes. */
export function kernelAt<Calls>(file: URL): (host: object, bytes: number) => [Calls, Memory] {
  let compiled: object | undefined;
  return (host, bytes) => {
    compiled ??= new WebAssembly.Module(readFileSync(file));
    const memory = new WebAssembly.Memory({ initial: Math.ceil(bytes / PAGE_BYTES) });
    return [new WebAssembly.Instance(compiled, { host, env: { memory } }).exports as Calls, memory];
  };
}
