// Loads the kernels, which the build compiles from AssemblyScript.
import { readFileSync } from "node:fs";

interface Memory {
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

export class Instance<Calls> {
  readonly calls: Calls;
  readonly #memory: Memory;
  #view: Buffer;

  constructor(module: object, host: object, bytes: number) {
    const memory = new WebAssembly.Memory({ initial: Math.ceil(bytes / PAGE_BYTES) });
    this.calls = new WebAssembly.Instance(module, { host, env: { memory } }).exports as Calls;
    this.#memory = memory;
    this.#view = Buffer.from(memory.buffer);
  }

  /** Valid until the memory grows, which empties every view. It never shrinks, and is freed with the instance. */
  get memory(): Buffer {
    if (this.#view.length === 0) this.#view = Buffer.from(this.#memory.buffer);
    return this.#view;
  }
}

/** Compiles a kernel on first use. An instance gets the functions of `host`, and a memory of its own with at least so many bytes. */
export function kernelAt<Calls>(file: URL): (host: object, bytes: number) => Instance<Calls> {
  let compiled: object | undefined;
  return (host, bytes) => {
    compiled ??= new WebAssembly.Module(readFileSync(file));
    return new Instance(compiled, host, bytes);
  };
}
