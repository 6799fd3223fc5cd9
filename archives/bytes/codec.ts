export interface Step {
  consumed: number;
  produced: number;
  /** The member is complete and its checksum is right. */
  ended: boolean;
}

/** Decodes a gzip member or a zstd frame (both "members" here) a step at a time, without blocking on input. */
export interface Codec {
  readonly name: string;
  /** What a member starts with. */
  readonly magic: Buffer;
  /** Prepares for a new member. */
  reset(): void;
  /** Throws on damage. A step that does nothing needs more input. */
  step(input: Buffer, output: Buffer): Step;
}

/** No compression: one endless member. */
export const PLAIN: Codec = {
  name: "plain",
  magic: Buffer.alloc(0),
  reset(): void {},
  step(input, output): Step {
    const count = input.copy(output);
    return { consumed: count, produced: count, ended: false };
  },
};
