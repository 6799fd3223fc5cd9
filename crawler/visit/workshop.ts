import type { Capture, CaptureRecord } from "../../page/capture.js";
import type { Clock } from "../../runtime/clock.js";
import type { Dispenser } from "../dispenser/dispenser.js";
import type { Link } from "../frontier/entry.js";
import type { Ledger } from "../frontier/ledger.js";
import type { Ordering } from "../frontier/ordering.js";
import type { Fetcher } from "../network/fetcher.js";
import type { Extensions } from "../options.js";
import type { Standings } from "../ordering/standings.js";
import type { Outcome, Verdict } from "../outcome.js";
import type { Slots } from "../politeness/slots.js";
import type { Settings } from "../settings.js";

/** Where a worker's sites put their results. All of it becomes durable at the next checkpoint. */
export interface Output {
  store(capture: Capture): void;
  /** Sends a link to another site. */
  send(link: Link): void;
  /** Puts a link in its site's inbox, even if this worker holds the site. */
  post(link: Link): void;
  count(outcome: Outcome, change: number): void;
  countRequest(bytes: number): void;
  /** Another URL has unsaved changes. */
  countChange(): void;
  /** Tells storage what a recrawl learned of a page without getting a capture. */
  report(url: string, verdict: "disallowed" | "unverified"): void;
  /** Asks for a checkpoint now. */
  hurry(): void;
  /** A promise to wait for when too much is unsaved. */
  relief(): Promise<void> | undefined;
}

/** What a worker lends to the sites that it crawls. */
export interface Workshop extends Pick<Extensions, "filter" | "onPage"> {
  settings: Settings;
  clock: Clock;
  ledger: Ledger;
  dispenser: Dispenser;
  fetcher: Fetcher;
  ordering: Ordering;
  /** Bounds the worker's requests under way. */
  slots: Slots;
  /** Set when sites give way to better ones. */
  standings: Standings | undefined;
  /** What all its sites together hold of `Settings.queueRoom`, and how many packs they have in memory. */
  inUse: { queueRoom: number; packs: number };
  output: Output;
  mayConnectTo(address: string): boolean;
  /** Why no request may go to the URL: the blocklist or a takedown. */
  ban(url: string): Verdict | undefined;
  /** The URL's current capture in the repository. */
  current(url: string): Promise<CaptureRecord | undefined>;
}
