import type { Store } from "../../storage/store.js";
import { openCrawlDb } from "../cluster/open-db.js";
import type { CrawlDb } from "../frontier/crawl-db.js";
import type { Blocklist } from "../settings.js";
import type { FetchOptions } from "./options.js";

/** What earlier crawls were told about reaching sites, which a recrawl keeps to. Headers may be secret, and are not kept. */
export interface RememberedAccess {
  namedAddresses: string[];
  resolve: Record<string, string>;
  contact?: string;
  blocklist?: Blocklist;
}

function rememberedAccess(db: CrawlDb): RememberedAccess {
  return db.note<RememberedAccess>("access") ?? { namedAddresses: [], resolve: {} };
}

/** Adds to what is remembered. Call it inside `CrawlDb.write`. */
export function rememberAccess(db: CrawlDb, given: RememberedAccess): void {
  const known = rememberedAccess(db);
  db.putNote("access", {
    namedAddresses: [...new Set([...known.namedAddresses, ...given.namedAddresses])],
    resolve: { ...known.resolve, ...given.resolve },
    contact: given.contact ?? known.contact,
    blocklist: given.blocklist ?? known.blocklist,
  } satisfies RememberedAccess);
}

/** The given options with remembered values in the gaps, and the private addresses of earlier crawls. */
export async function withRememberedAccess<T extends FetchOptions>(
  store: Store,
  given: T,
): Promise<{ options: T; named: string[] }> {
  const db = await openCrawlDb(store);
  const known = rememberedAccess(db);
  await db.close();
  const { contact = known.contact, blocklist = known.blocklist } = given;
  const resolve = { ...known.resolve, ...given.resolve };
  return { options: { ...given, contact, blocklist, resolve }, named: known.namedAddresses };
}
