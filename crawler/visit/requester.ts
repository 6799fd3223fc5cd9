import type { Header } from "../../page/headers.js";
import { siteOf } from "../../page/url.js";
import { Alarm } from "../../runtime/clock.js";
import { formatDuration } from "../../runtime/units.js";
import { type FetchRequest, isReply, type Reply } from "../network/fetcher.js";
import type { Verdict } from "../outcome.js";
import { MAX_WAIT_MS, Pace } from "../politeness/pace.js";
import { type Destination, locate } from "./destination.js";
import type { Site } from "./site.js";
import type { Workshop } from "./workshop.js";

/** A request keeps its turn until its response ends, but no longer than this: a slow site must not hold up its neighbours. */
const TURN_MS = 500;

export interface Request extends Pick<FetchRequest, "url" | "bodyLimit"> {
  /** Beside the crawl's own. */
  headers?: readonly Header[];
  /** The URL's priority, which counts when the worker has more requests than slots. */
  priority: number;
  /** Asked at the last moment; false calls the request off. */
  confirm?(): Promise<boolean>;
}

/** Whether the verdict holds for every URL of the site, so that trying another is pointless. */
export function stopsSite({ outcome }: Verdict): boolean {
  return outcome === "dns-failed" || outcome === "private-address" || outcome === "site-postponed";
}

function addressed(
  { url, headers: own, bodyLimit }: Request,
  { addresses, headers }: Destination,
): FetchRequest {
  return { url, addresses, headers: own === undefined ? headers : [...headers, ...own], bodyLimit };
}

/** Makes every request of one site: only to permitted addresses, and only when all delays allow. */
export class Requester {
  readonly #pace: Pace;
  readonly #alarm: Alarm;
  #destination: Destination | undefined;
  #turnTaken = false;

  constructor(
    private readonly site: Site,
    private readonly shop: Workshop,
    private readonly signal: AbortSignal,
  ) {
    this.#pace = new Pace(site.rules.delayMs, site.state);
    this.#alarm = new Alarm(shop.clock);
    signal.addEventListener("abort", () => this.#alarm.ring());
  }

  /** The server's address, once a request has been made. */
  get address(): string | undefined {
    return this.#destination?.addresses[0];
  }

  /** Undefined if the site was stopped, or the request called off. The URL may be another site's, after a redirect. */
  async request(request: Request): Promise<Reply | Verdict | undefined> {
    const { shop, signal } = this;
    const own = this.site.owns(request.url);
    const cached =
      own && (this.#destination?.expiresAt ?? 0) > shop.clock.now() ? this.#destination : undefined;
    const destination = cached ?? (await locate(siteOf(request.url), this.site, shop));
    if (signal.aborted) return undefined;
    if ("outcome" in destination) return destination;
    if (own) this.#destination = destination;
    while (!signal.aborted) {
      const waitMs = this.#pace.readyAt - shop.clock.now();
      if (waitMs > MAX_WAIT_MS + this.site.rules.delayMs)
        return {
          outcome: "site-postponed",
          detail: `${formatDuration(waitMs)}, by Crawl-delay or Retry-After`,
        };
      if (this.#turnTaken || waitMs > 0) await this.#alarm.wait(this.#turnTaken ? undefined : waitMs);
      else {
        const result = await this.#takeTurn(request, destination);
        if (!own) shop.fetcher.hangUp?.(siteOf(request.url), "when-idle");
        if (result !== "too-early" && !signal.aborted) return result;
      }
    }
    return undefined;
  }

  /** The site's own delay allows a request. If it has a delay at all, no other may start until this turn ends. */
  async #takeTurn(
    request: Request,
    destination: Destination,
  ): Promise<Reply | Verdict | "too-early" | undefined> {
    const { dispenser, fetcher, slots, clock } = this.shop;
    const { lanes } = destination;
    this.#turnTaken = this.#pace.gapMs > 0;
    let holding = this.#turnTaken || lanes.length > 0;
    const endTurn = (): void => {
      if (!holding) return;
      holding = false;
      if (lanes.length > 0) dispenser.leave(lanes);
      this.#turnTaken = false;
      this.#alarm.ring();
    };
    if (lanes.length > 0) await dispenser.enter(lanes);
    const slot = slots.take(this.site.rank(request.priority));
    if (slot !== undefined) await slot;
    let cancel: (() => void) | undefined;
    try {
      // Another of the site's requests may have been told to slow down meanwhile.
      if (this.#pace.readyAt > clock.now()) return "too-early";
      if (this.signal.aborted || (await request.confirm?.()) === false || this.signal.aborted)
        return undefined;
      cancel = holding ? clock.after(TURN_MS, () => this.#markRequest(endTurn)) : undefined;
      const startedAt = clock.now();
      const result = await fetcher.fetch(addressed(request, destination));
      this.#markRequest();
      if (isReply(result)) this.#heed(result, startedAt);
      return result;
    } finally {
      cancel?.();
      slots.release();
      endTurn();
    }
  }

  #markRequest(then?: () => void): void {
    this.site.state.lastRequestAt = this.shop.clock.now();
    then?.();
  }

  #heed({ status, headers }: Reply, startedAt: number): void {
    const { state } = this.site;
    const { notBefore } = state;
    const now = this.shop.clock.now();
    this.#pace.noteResponse(status, headers, now - startedAt, now);
    // A crash must not make us forget a Retry-After.
    if (state.notBefore > notBefore) this.shop.output.hurry();
  }
}
