import { randomBytes } from "node:crypto";
import type { Page } from "../../page/page.js";
import { errorMessage } from "../../runtime/errors.js";
import { Backoff, pause } from "../../runtime/retry.js";
import type { Transport } from "./channel.js";
import {
  type BatchLease,
  type GroupOptions,
  type GroupService,
  MAX_ERROR_LENGTH,
  type PageFailure,
} from "./group.js";
import { PageStream } from "./page-stream.js";
import { ReconnectPolicy } from "./reconnect.js";
import { parseRequest } from "./request.js";
import { asName } from "./validation.js";

const POLL_MS = 250;

/** A member's share of a group's stream. Unless it is acknowledged, it is delivered again. */
export class Batch implements AsyncIterable<Page> {
  readonly id: number;
  readonly size: number;
  /** 1 the first time that these pages are handed out. */
  readonly deliveries: number;
  readonly #failures = new Map<string, PageFailure>();
  readonly #acknowledge: (failures: PageFailure[]) => Promise<boolean>;

  /** @internal */
  constructor(
    lease: BatchLease,
    /** @internal */
    readonly stream: PageStream,
    acknowledge: (failures: PageFailure[]) => Promise<boolean>,
  ) {
    this.#acknowledge = acknowledge;
    this.id = lease.id;
    this.size = lease.pages;
    this.deliveries = lease.deliveries;
  }

  [Symbol.asyncIterator](): AsyncGenerator<Page, void> {
    return this.stream[Symbol.asyncIterator]();
  }

  /** Leaves a page out of the acknowledgement: it is delivered again, until it becomes a dead letter. */
  fail({ url }: { url: string }, error: unknown): void {
    this.#failures.set(url, { url, error: errorMessage(error).slice(0, MAX_ERROR_LENGTH) });
  }

  /** False if the batch was no longer pending, as when another member claimed and finished it. */
  ack(): Promise<boolean> {
    return this.#acknowledge([...this.#failures.values()]);
  }
}

export function randomMemberName(): string {
  return `member-${randomBytes(5).toString("hex")}`;
}

/** A member's loop: claims a batch, renews its lease while the caller works on it, and claims the next. */
export async function* joinGroup(
  transport: Transport,
  service: GroupService,
  name: string,
  options: GroupOptions,
): AsyncGenerator<Batch> {
  const {
    member = randomMemberName(),
    batchSize,
    claimAfterMs,
    maxDeliveries,
    bodies,
    signal,
    onRetry,
    ...wanted
  } = options;
  const group = asName("group", name);
  const { selection, snapshot, follow } = parseRequest(wanted);
  const request = {
    member,
    stream: { ...selection, snapshot, follow },
    batchSize,
    claimAfterMs,
    maxDeliveries,
  };
  const policy = new ReconnectPolicy(transport.server, { signal, onRetry });
  const backoff = new Backoff(policy);
  for (;;) {
    signal?.throwIfAborted();
    const { batch: lease, finished } = await backoff.retry(() => service.claim(group, request));
    policy.isEstablished = true;
    if (finished) return;
    if (lease === null) {
      await pause(POLL_MS, signal);
      continue;
    }
    const receipt = { member, batch: lease.id };
    // A failed renewal needs no answer: the next one may get through, and at worst the batch is done twice.
    const renew = (): Promise<void> => service.renew(group, receipt).catch(() => {});
    const renewal = setInterval(renew, lease.claimAfterMs / 3).unref();
    try {
      const batchOptions = { ...selection, cursor: lease.cursor, bodies, signal, onRetry };
      const stream = new PageStream(transport, batchOptions, true);
      yield new Batch(lease, stream, (failures) =>
        backoff.retry(() => service.acknowledge(group, { ...receipt, failures })),
      );
    } finally {
      clearInterval(renewal);
    }
  }
}
