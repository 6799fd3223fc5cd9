import type { Exchange } from "./exchange.js";

/** How long an idle connection is kept, unless its server says otherwise. Many servers close theirs after 5 s. */
export const IDLE_MS = 4000;

/** An open connection to one site, in either version of HTTP. */
export interface Connection {
  /** It can take an exchange now. */
  readonly isFree: boolean;
  readonly isClosed: boolean;
  send(exchange: Exchange): void;
  /** Closes it, failing its exchanges or letting them finish. */
  close(when: "now" | "when-idle"): void;
}
