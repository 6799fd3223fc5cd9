import type { Header } from "../../page/headers.js";
import { formatDuration } from "../../page/units.js";
import { hostOf, siteOf } from "../../page/url.js";
import { canonicalAddress, literalAddress, permittedAddresses } from "../network/address-guard.js";
import { type FetchRequest, isReply, type Reply } from "../network/fetcher.js";
import { ADDRESS_TTL_MS } from "../network/name-service.js";
import type { Verdict } from "../outcome.js";
import { MAX_WAIT_MS, Pace } from "../politeness/pace.js";
import { type Lane, registeredDomain } from "../politeness/turns.js";
import { Alarm } from "../time/clock.js";
import type { Site } from "./site.js";
import type { Workshop } from "./workshop.js";

/** A request keeps its turn until its response ends, but no longer than this: a slow site must not hold up its neighbours. */
const TURN_MS = 500;
const CREDENTIALS = /^(?:authorization|cookie)$/i;

export interface Request extends Pick<FetchRequest, "url" | "bodyLimit"> {
  /** Beside the crawl's own. */
  headers?: readonly Header[];
  /** The URL's priority, which counts when the worker has more requests than slots. */
  priority: number;
  /** Asked at the last moment; false calls the request off. */
  confirm?(): Promise<boolean>;
}

/** Where a site's requests go, and the lanes that they share with other sites'. */
interface Destination {
  addresses: string[];
  lanes: Lane[];
  headers: Header[];
  expiresAt: number;
}

/** Whether the verdict holds for every URL of the site, so that trying another is pointless. */
export function stopsSite({ outcome }: Verdict): boolean {
  return outcome === "dns-failed" || outcome === "private-address" || outcome === "site-postponed";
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
    const destination = cached ?? (await this.#locate(siteOf(request.url)));
    if (signal.aborted) return undefined;
    if ("outcome" in destination) return destination;
    if (own) this.#destination = destination;
    for (;;) {
      const refusal = await this.#awaitPace();
      if (refusal !== undefined || signal.aborted) return refusal;
      const result = await this.#takeTurn(request, destination);
      if (!own) shop.fetcher.hangUp?.(siteOf(request.url), "when-idle");
      if (result !== "too-early") return signal.aborted ? undefined : result;
    }
  }

  async #locate(site: string): Promise<Destination | Verdict> {
    const { dispenser, fetcher, settings, clock } = this.shop;
    const host = hostOf(site);
    const answer = await dispenser.resolve(host);
    const addresses = permittedAddresses(
      host,
      answer,
      fetcher.isProxied?.(site) ?? false,
      this.shop.mayConnectTo,
    );
    if ("outcome" in addresses) return addresses;

    const { delayMs, seeded } = this.site.rules;
    const lanes: Lane[] = [];
    if (literalAddress(host) === undefined) {
      lanes.push({ key: `domain ${registeredDomain(host)}`, gapMs: settings.domainDelayMs ?? delayMs });
    }
    if (addresses.length > 0) {
      // The least of them, since DNS rotates its answers.
      const [address] = addresses.map(canonicalAddress).sort();
      lanes.push({ key: `address ${address}`, gapMs: settings.addressDelayMs ?? delayMs });
    }
    const trusted = seeded && site === this.site.name;
    return {
      addresses,
      lanes: lanes.filter(({ gapMs }) => gapMs > 0),
      headers: trusted ? settings.headers : settings.headers.filter(([name]) => !CREDENTIALS.test(name)),
      expiresAt: clock.now() + ADDRESS_TTL_MS,
    };
  }

  /** Waits until the site's own delay allows a request, and takes its turn if it has a delay at all. */
  async #awaitPace(): Promise<Verdict | undefined> {
    while (!this.signal.aborted) {
      const waitMs = this.#pace.readyAt - this.shop.clock.now();
      if (waitMs > MAX_WAIT_MS + this.site.rules.delayMs) {
        return {
          outcome: "site-postponed",
          detail: `${formatDuration(waitMs)}, by Crawl-delay or Retry-After`,
        };
      }
      if (this.#turnTaken) await this.#alarm.wait();
      else if (waitMs > 0) await this.#alarm.wait(waitMs);
      else {
        this.#turnTaken = this.#pace.gapMs > 0;
        break;
      }
    }
    return undefined;
  }

  async #takeTurn(
    request: Request,
    destination: Destination,
  ): Promise<Reply | Verdict | "too-early" | undefined> {
    const { dispenser, slots, clock } = this.shop;
    const { lanes } = destination;
    let holding = this.#turnTaken || lanes.length > 0;
    const endTurn = (): void => {
      if (!holding) return;
      holding = false;
      if (lanes.length > 0) dispenser.leave(lanes);
      this.#turnTaken = false;
      this.#alarm.ring();
    };
    if (lanes.length > 0) await dispenser.enter(lanes);
    await slots.take(this.site.rank(request.priority));
    try {
      // Another of the site's requests may have been told to slow down meanwhile.
      if (this.#pace.readyAt > clock.now()) return "too-early";
      if (this.signal.aborted || (await request.confirm?.()) === false || this.signal.aborted)
        return undefined;
      const cancel = holding ? clock.after(TURN_MS, () => this.#markRequest(endTurn)) : undefined;
      return await this.#fetch(request, destination).finally(cancel);
    } finally {
      slots.release();
      endTurn();
    }
  }

  #markRequest(then?: () => void): void {
    this.site.state.lastRequestAt = this.shop.clock.now();
    then?.();
  }

  async #fetch({ url, headers, bodyLimit }: Request, destination: Destination): Promise<Reply | Verdict> {
    const { fetcher, clock, output } = this.shop;
    const { state } = this.site;
    const { notBefore } = state;
    const startedAt = clock.now();
    const result = await fetcher.fetch({
      url,
      addresses: destination.addresses,
      headers: headers === undefined ? destination.headers : [...destination.headers, ...headers],
      bodyLimit,
    });
    this.#markRequest();
    if (isReply(result))
      this.#pace.noteResponse(result.status, result.headers, clock.now() - startedAt, clock.now());
    // A crash must not make us forget a Retry-After.
    if (state.notBefore > notBefore) output.hurry();
    return result;
  }
}
