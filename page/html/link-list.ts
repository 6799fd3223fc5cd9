import { LINK_ALT, LINK_INTEGERS, LINK_REL, LINK_URL, MAX_ANCHOR_BYTES } from "./constants.js";
import { hasToken } from "./head.js";
import type { Kernel } from "./kernel.js";
import { decodeAttribute, lineOf } from "./references.js";
import type { LinkResolver } from "./resolver.js";

/** Links are dropped once a page's URLs add up to this many characters, each counting at least as its base. */
const MAX_LINK_CHARACTERS = 32 * 2 ** 20;
const MAX_CACHED_CHARACTERS = 512;

export interface Link {
  /** Normalised. */
  url: string;
  anchor: string;
  /** The link itself says so; see also `Content.nofollow`. */
  nofollow: boolean;
}

/** The links that the kernel found in a page. */
export class LinkList {
  constructor(
    private readonly bytes: Buffer,
    private readonly kernel: Kernel,
  ) {}

  /** Those that are valid, in source order. */
  resolve(resolver: LinkResolver, withAnchors: boolean): Link[] {
    const { calls } = this.kernel;
    calls.setContexts(...resolver.contexts());
    const anchors = withAnchors ? this.kernel.anchors() : undefined;
    const links: Link[] = [];
    let characters = 0;
    for (let link = 0, count = calls.countLinks(); link < count && characters < MAX_LINK_CHARACTERS; link++) {
      const url = this.urlOf(link, resolver);
      characters += Math.max(url?.length ?? 0, resolver.base.length);
      if (url === null) continue;
      const anchor = anchors === undefined ? "" : (this.altOf(link) ?? anchors[link]);
      links.push({ url, anchor, nofollow: hasToken(this.attribute(link, LINK_REL), "nofollow") });
    }
    return links;
  }

  private urlOf(link: number, resolver: LinkResolver): string | null {
    const { calls, urls } = this.kernel;
    const found = calls.slotOf(link);
    const known = found > 0 && found & 1 ? urls[found >> 1] : undefined;
    if (known !== undefined) return known;
    const url = resolver.resolve(this.attribute(link, LINK_URL) ?? "") ?? null;
    if (found >= 0) urls[found >> 1] = (url?.length ?? 0) > MAX_CACHED_CHARACTERS ? undefined : url;
    return url;
  }

  private altOf(link: number): string | undefined {
    const alt = this.attribute(link, LINK_ALT);
    return alt && lineOf(alt, MAX_ANCHOR_BYTES);
  }

  private attribute(link: number, field: number): string | undefined {
    const { links } = this.kernel;
    const at = link * LINK_INTEGERS + field;
    return links[at] < 0 ? undefined : decodeAttribute(this.bytes, links[at], links[at + 1]);
  }
}
