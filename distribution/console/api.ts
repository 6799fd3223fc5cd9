// The routes that the console reads. Their types are the server's own, from its built declarations.
import type { GroupInfo, GroupReport } from "#distribution/protocol/group";
import type { CrawlJson, StreamJson } from "#distribution/server/routes/console/activity";
import type { ListingJson } from "#distribution/server/routes/console/browse";
import type { TotalsJson } from "#distribution/server/routes/console/count";
import type { LinksAnswer, SearchAnswer, SimilarAnswer } from "#page/answers";
import type { RecordJson } from "#page/page";
import type { Report } from "#page/report";
import type { NodeInfo, SiteInfo, SnapshotInfo, Status } from "#page/status";
import { type AddressQuery, queryString } from "./address.js";
import { savedToken } from "./token.js";

const RATE_LIMIT_ATTEMPTS = 4;
const RATE_LIMIT_WAIT_MS = 1000;
/** These exist for the console alone, and are no part of the API. */
const OWN_ROUTES = new Set(["browse", "count", "crawl", "streams"]);

export interface PageJson extends RecordJson {
  headers: [name: string, value: string][];
  title: string;
  text: string;
  language: string;
  html: string;
}

interface Answers {
  browse: ListingJson;
  count: TotalsJson;
  crawl: { crawl: CrawlJson | null };
  groups: { groups: GroupInfo[] };
  [group: `groups/${string}`]: GroupReport;
  history: { captures: RecordJson[] };
  links: LinksAnswer;
  nodes: { nodes: NodeInfo[] };
  report: Report;
  search: SearchAnswer;
  similar: SimilarAnswer;
  sites: { sites: SiteInfo[] };
  snapshots: { snapshots: SnapshotInfo[] };
  status: Status;
  streams: { streams: StreamJson[] };
}

/** Names a capture: without `at`, the URL's current one. */
export type CaptureName = { url: string; at?: string };

/** A problem document, or a failure to get one. */
export class ApiError extends Error {
  constructor(
    readonly code: string,
    detail: string,
    readonly status = 0,
  ) {
    super(detail);
  }
}

export function hasCode(error: unknown, code: string): boolean {
  return error instanceof ApiError && error.code === code;
}

export function pause(ms: number): Promise<void> {
  return new Promise((resolve) => setTimeout(resolve, ms));
}

async function problemOf(response: Response): Promise<ApiError> {
  const { code = "unknown", detail = `the server answered ${response.status}` } = await response
    .json()
    .catch(() => ({}));
  return new ApiError(code, detail, response.status);
}

export class Api {
  constructor(
    private readonly signal: AbortSignal,
    private readonly snapshot?: string,
  ) {}

  async get<Route extends keyof Answers>(route: Route, query: AddressQuery = {}): Promise<Answers[Route]> {
    return (await this.#request(route, query)).json();
  }

  async page<Field extends keyof PageJson>(
    { url, at }: CaptureName,
    fields: readonly Field[],
  ): Promise<Pick<PageJson, Field>> {
    return (await this.#request("page", { url, at, fields: fields.join() })).json();
  }

  async body({ url, at }: CaptureName): Promise<Blob> {
    return (await this.#request("page/body", { url, at })).blob();
  }

  /** The current capture of each URL, or null. */
  async lookup(urls: readonly string[]): Promise<(RecordJson | null)[]> {
    const response = await this.#request("pages", {}, { method: "POST", body: JSON.stringify({ urls }) });
    return (await response.json()).pages;
  }

  async #request(route: string, query: AddressQuery, init: RequestInit = {}): Promise<Response> {
    const { signal, snapshot } = this;
    const token = savedToken();
    const headers = new Headers(token === undefined ? {} : { authorization: `Bearer ${token}` });
    const url = `${OWN_ROUTES.has(route) ? "console/api" : "v1"}/${route}${queryString({ snapshot, ...query })}`;
    for (let attempt = 1; ; attempt++) {
      const response = await fetch(url, { ...init, headers, signal }).catch(() => {
        signal.throwIfAborted();
        throw new ApiError("unreachable", "the server did not answer; check that webbase serve is running");
      });
      if (response.ok) return response;
      if (response.status !== 429 || attempt === RATE_LIMIT_ATTEMPTS) throw await problemOf(response);
      await pause(RATE_LIMIT_WAIT_MS);
    }
  }
}
