import type { Ledger } from "../frontier/ledger.js";
import type { Blocklist } from "../settings.js";

/** What earlier crawls were told about reaching sites, which a recrawl keeps to. Headers may be secret, and are not kept. */
export interface Access {
  namedAddresses: string[];
  resolve: Record<string, string>;
  contact?: string;
  blocklist?: Blocklist;
}

export function rememberedAccess(ledger: Ledger): Access {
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
