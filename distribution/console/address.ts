// The whole state of a view is in its address: "#/page?url=...".

export type Params = Record<string, string | undefined>;
export type AddressQuery = Record<string, string | number | readonly string[] | undefined>;

/** Leaves out what is empty, and keeps URLs readable. */
export function queryString(query: AddressQuery): string {
  const pairs = Object.entries(query).flatMap(([name, value]) =>
    [value ?? []].flat().map((each) => [name, String(each)]),
  );
  const text = String(new URLSearchParams(pairs.filter(([, value]) => value !== "")));
  return text && `?${text.replaceAll("%2F", "/").replaceAll("%3A", ":")}`;
}

export function currentAddress(): { view: string; params: Params } {
  const [, view = "", query] = /^#\/?([^?]*)\??(.*)$/s.exec(location.hash) ?? [];
  const pairs = [...new URLSearchParams(query)].filter(([, value]) => value !== "");
  return { view: view || "search", params: Object.fromEntries(pairs) };
}

/** A view's address, in the snapshot that is being looked at unless `query` names one. */
export function href(view: string, query: AddressQuery = {}): string {
  const snapshot = "snapshot" in query ? query.snapshot : currentAddress().params.snapshot;
  return `#/${view}${queryString({ ...query, snapshot })}`;
}

export function reload(): void {
  dispatchEvent(new HashChangeEvent("hashchange"));
}

export function go(address: string): void {
  if (address === location.hash) reload();
  else location.hash = address;
}

/** For a view whose state changes in place. */
export function rewrite(address: string): void {
  history.replaceState(history.state, "", address);
}
