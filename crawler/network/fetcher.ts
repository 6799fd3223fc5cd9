import type { Truncation } from "../../page/capture.js";
import type { Header } from "../../page/headers.js";
import type { Verdict } from "../outcome.js";

export interface FetchRequest {
  url: string;
  /** The only addresses that may be connected to. Empty when only a proxy can resolve the name. */
  addresses: readonly string[];
  headers: readonly Header[];
  /** How many decoded bytes of this response's body to keep; 0 to leave it unread. */
  bodyLimit(status: number, headers: readonly Header[]): number;
}

export interface Reply {
  status: number;
  headers: readonly Header[];
  /** Without transfer or content codings. */
  body: Uint8Array;
  address?: string;
  truncated?: Truncation;
}

/** Makes single requests. It follows no redirect, never retries and knows nothing of politeness. */
export interface Fetcher {
  /** A verdict says why there is no response. Never rejects for anything that a server does. */
  fetch(request: FetchRequest): Promise<Reply | Verdict>;
  /** Closes the site's connections, ending its requests or letting them finish. */
  hangUp?(site: string, when: "now" | "when-idle"): void;
  /** Whether the URL goes through a proxy. */
  isProxied?(url: string): boolean;
}

export function isReply(result: Reply | Verdict): result is Reply {
  return "status" in result;
}
