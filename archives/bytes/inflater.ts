// Raw deflate, a step at a time. Node's public calls cannot both stream and say at once where the data ends.
import { constants, createInflateRaw, deflateRawSync } from "node:zlib";
import { onDemand } from "../../runtime/on-demand.js";

/** What one call of a decoder did, in bytes. */
export interface DecodeStep {
  consumed: number;
  produced: number;
  ended: boolean;
}

export interface Inflater {
  reset(): void;
  /** A step has `ended` at the end of the deflate data, or at the latest when a byte follows that. */
  step(input: Buffer, output: Buffer): DecodeStep;
}

/** The native half of a zlib stream, which Node does not document. */
interface NativeStream {
  _handle: {
    writeSync(flush: number, ...inputAndOutput: [Buffer, number, number, Buffer, number, number]): void;
    reset(): void;
    onerror(message: string): void;
  };
  _writeState: [outputLeft: number, inputLeft: number];
}

export function nativeInflater(): Inflater {
  const { _handle: handle, _writeState: state } = createInflateRaw() as unknown as NativeStream;
  let failure: string | undefined;
  handle.onerror = (message): void => {
    failure = message;
  };
  return {
    reset(): void {
      handle.reset();
      failure = undefined;
    },
    step(input, output) {
      handle.writeSync(constants.Z_SYNC_FLUSH, input, 0, input.length, output, 0, output.length);
      if (failure !== undefined) throw new Error(failure);
      const [outputLeft, inputLeft] = [state[0], state[1]];
      // zlib stops with both input and room left only at the end of its data.
      const ended = inputLeft > 0 && outputLeft > 0;
      return { consumed: input.length - inputLeft, produced: output.length - outputLeft, ended };
    },
  };
}

const loadPako = onDemand<typeof import("pako")>("pako");
/** Negative for data without a header. */
const RAW_WINDOW_BITS = -15;

/** zlib in JavaScript: slower, but it needs nothing that Node may change. */
export function portableInflater(): Inflater {
  const pako = loadPako();
  const stream = new pako.ZStream();
  pako.zlibInflateInit2(stream, RAW_WINDOW_BITS);
  return {
    reset: () => void pako.zlibInflateReset(stream),
    step(input, output) {
      Object.assign(stream, { input, next_in: 0, avail_in: input.length });
      Object.assign(stream, { output, next_out: 0, avail_out: output.length });
      const status = pako.zlibInflate(stream, pako.Z_SYNC_FLUSH);
      if (status < 0 && status !== pako.Z_BUF_ERROR) throw new Error(stream.msg);
      return { consumed: stream.next_in, produced: stream.next_out, ended: status === pako.Z_STREAM_END };
    },
  };
}

/** Whether an inflater reads a known stream as it should. */
export function passesSelfTest(create: () => Inflater): boolean {
  const [data, output] = [deflateRawSync("trial"), Buffer.alloc(16)];
  try {
    const inflater = create();
    inflater.reset();
    const { consumed, produced, ended } = inflater.step(Buffer.concat([data, data]), output);
    return ended && consumed === data.length && output.toString("latin1", 0, produced) === "trial";
  } catch {
    return false;
  }
}

let chosen: (() => Inflater) | undefined;

export function createInflater(): Inflater {
  chosen ??= passesSelfTest(nativeInflater) ? nativeInflater : portableInflater;
  return chosen();
}
