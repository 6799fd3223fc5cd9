import { quote, usageError } from "../../runtime/errors.js";

/** The allowed values of each setting; the first is the default. */
export const CHOICES = {
  organization: ["log", "hash"],
  updateOrganization: ["log", "hash", "hashed-log"],
  distribution: ["hash", "uniform"],
  update: ["batch", "incremental"],
  history: ["all", "latest"],
} as const;

const DAY_MS = 86_400_000;
export const DEFAULT_LIFETIME_MS = 90 * DAY_MS;
const DEFAULT_PIN_MS = 7 * DAY_MS;

/** Fixed when the repository is created. */
export type RepositorySettings = {
  -readonly [Name in keyof typeof CHOICES]: (typeof CHOICES)[Name][number];
} & {
  /** How long a stream's pin outlasts its last use. */
  pinMs: number;
};

export interface InitSettings extends RepositorySettings {
  /** Locations of the read nodes; by default one inside the repository. */
  nodes: string[];
  /** Locations of the update nodes; by default one inside the repository. */
  updateNodes: string[];
  /** How long a page stays without a successful fetch; null is for ever. */
  lifetimeMs: number | null;
}

export function settingsFrom(given: Partial<RepositorySettings>): RepositorySettings {
  const chosen = Object.entries(CHOICES).map(([name, allowed]: [string, readonly string[]]) => {
    const value = given[name as keyof typeof CHOICES] ?? allowed[0];
    if (allowed.includes(value)) return [name, value];
    throw usageError("invalid_setting", `${name} cannot be ${quote(value)}; choose ${allowed.join(" or ")}`);
  });
  return { ...Object.fromEntries(chosen), pinMs: given.pinMs ?? DEFAULT_PIN_MS };
}
