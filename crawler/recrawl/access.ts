import type { Store } from "../../storage/store.js";
import { openLedger } from "../cluster/open-ledger.js";
import type { Ledger } from "../frontier/ledger.js";
import type { FetchOptions } from "../options.js";
import type { Blocklist } from "../settings.js";

/** What earlier crawls were told about reaching sites, which a recrawl keeps to. Headers may be secret, and are not kept. */
export interface Access {
  namedAddresses: string[];
  resolve: Record<string, string>;
  contact?: string;
  blocklist?: Blocklist;
}

function rememberedAccess(ledger: Ledger): Access {
  return ledger.note<Access>("access") ?? { namedAddresses: [], resolve: {} };
}

/** Adds to what is remembered. Call it inside `Ledger.write`. */
export function rememberAccess(ledger: Ledger, given: Access): void {
  const known = rememberedAccess(ledger);
  ledger.putNote("access", {
    namedAddresses: [...new Set([...known.namedAddresses, ...given.namedAddresses])],
    resolve: { ...known.resolve, ...given.resolve },
    contact: given.contact ?? known.contact,
    blocklist: given.blocklist ?? known.blocklist,
  } satisfies Access);
}

/** The options over what is remembered, and the non-public addresses that earlier crawls were given. */
export async function withRememberedAccess<T extends FetchOptions>(
  store: Store,
  given: T,
): Promise<{ options: T; named: string[] }> {
  const ledger = await openLedger(store);
  const known = rememberedAccess(ledger);
  await ledger.close();
  const { contact = known.contact, blocklist = known.blocklist } = given;
  const resolve = { ...known.resolve, ...given.resolve };
  return { options: { ...given, contact, blocklist, resolve }, named: known.namedAddresses };
}
