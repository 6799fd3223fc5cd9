import { LocalQuota } from "../dispenser/quota.js";
import type { Workshop } from "./workshop.js";

/** A site's right to more pages, under its own limit and the one on all sites together. */
export class Allowance {
  /** It was refused because the limit on all sites' pages was reached. */
  outOfQuota = false;
  readonly #own: LocalQuota;

  /** `onSpent` hears that the site can have no more. */
  constructor(
    pages: number,
    private readonly shop: Pick<Workshop, "settings" | "dispenser">,
    private readonly onSpent: () => void,
  ) {
    this.#own = new LocalQuota(pages);
    if (this.#own.spent) onSpent();
  }

  /** True gives the right to one fetch, which must then be settled. */
  async reserve(): Promise<boolean> {
    const { settings, dispenser } = this.shop;
    if (this.#own.reserveNow() || (await this.#own.reserve())) {
      if (!settings.hasQuota || (await dispenser.reserve())) return true;
      this.#own.settle(false);
      this.outOfQuota = true;
    }
    this.onSpent();
    return false;
  }

  settle(used: boolean): void {
    this.#own.settle(used);
    if (this.shop.settings.hasQuota) this.shop.dispenser.settle(used);
    if (this.#own.spent) this.onSpent();
  }
}
