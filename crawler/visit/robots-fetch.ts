import { isSuccess, NO_BODY } from "../../page/capture.js";
import { siteOf } from "../../page/url.js";
import { type FetchRequest, isReply, type Reply } from "../network/fetcher.js";
import type { Verdict } from "../outcome.js";
import { MAX_ROBOTS_BYTES } from "../robots/rules.js";
import { MAX_REDIRECTS } from "../scope/url-rules.js";
import { redirectTarget } from "./redirect.js";
import { backoffMs } from "./retries.js";

export interface RobotsTools {
  /** Undefined if the request was called off. */
  request(request: Pick<FetchRequest, "url" | "bodyLimit">): Promise<Reply | Verdict | undefined>;
  sleep(ms: number): Promise<void>;
  isBlocked(url: string): boolean;
}

const bodyLimit = (status: number): number => (isSuccess(status) ? MAX_ROBOTS_BYTES + 1 : 0);

/** Reads the end of a fetch of robots.txt as RFC 9309 does: a missing file allows all, an unreachable one nothing. */
function interpret(result: Reply | Verdict, ownSite: boolean): Uint8Array | Verdict {
  if (!isReply(result)) {
    const { outcome, detail = outcome } = result;
    if (outcome === "private-address" || outcome === "site-postponed") return result;
    if (!ownSite || outcome === "timeout" || outcome === "bad-response")
      return { outcome: "robots-unreachable", detail };
    return outcome === "dns-failed" ? result : { outcome, detail: `on asking for robots.txt: ${detail}` };
  }
  const { status, truncated, body } = result;
  if (status >= 500 || status === 429 || status === 408)
    return { outcome: "robots-unreachable", detail: `HTTP ${status}` };
  if (!isSuccess(status)) return NO_BODY;
  if (truncated === undefined || truncated === "length") return body;
  return { outcome: "robots-unreachable", detail: "it ended early" };
}

/** A site's robots.txt, through redirects and retries: empty if it has none, a verdict if it is unreachable. */
export async function fetchRobots(
  site: string,
  tools: RobotsTools,
): Promise<Uint8Array | Verdict | undefined> {
  let url = `${site}/robots.txt`;
  for (let attempt = 1, redirects = 0; ; ) {
    const result = await tools.request({ url, bodyLimit });
    if (result === undefined) return undefined;
    const target = isReply(result) ? redirectTarget(result, url) : undefined;
    const waitMs = backoffMs(result, attempt);
    if (target !== undefined && redirects++ < MAX_REDIRECTS) {
      if (tools.isBlocked(target))
        return { outcome: "robots-unreachable", detail: `it redirects to ${target}, which is blocked` };
      url = target;
    } else if (waitMs !== undefined) {
      attempt++;
      await tools.sleep(waitMs);
    } else return interpret(result, siteOf(url) === site);
  }
}
