// The reasons for which an import skips something, and how they are counted and reported.
/** Why something was not imported. A `loss` is something that the user presumably wanted. */
export const REASONS = {
  request: { loss: false, noun: "request record" },
  metadata: { loss: false, noun: "metadata record" },
  warcinfo: { loss: false, noun: "warcinfo record" },
  "other-type": { loss: false, noun: "record of another type", plural: "records of other types" },
  "not-http": { loss: false, noun: "record without an HTTP URL", plural: "records without an HTTP URL" },
  "outside-link": { loss: false, noun: "link out of the folder", plural: "links out of the folder" },
  damaged: { loss: true, noun: "damaged record" },
  "wrong-digest": { loss: true, noun: "record with a wrong digest", plural: "records with a wrong digest" },
  "invalid-url": { loss: true, noun: "invalid URL" },
  "invalid-date": { loss: true, noun: "record without a valid date", plural: "records without a valid date" },
  segmented: { loss: true, noun: "record that lacks a segment", plural: "records that lack a segment" },
  "too-large": { loss: true, noun: "record over a size limit", plural: "records over a size limit" },
  "not-archive": { loss: true, noun: "file that is no archive", plural: "files that are no archives" },
  unreadable: { loss: true, noun: "unreadable input" },
} as const satisfies Record<string, { loss: boolean; noun: string; plural?: string }>;

export type SkipReason = keyof typeof REASONS;

/**
 * `captures` were read. Among them, `flawed` counts those that were kept despite a flaw, and `historyOnly` those
 * that can never be current. The rest were not imported.
 */
export type ImportCounts = Partial<Record<SkipReason | "captures" | "flawed" | "historyOnly", number>>;

export function addCounts(total: ImportCounts, more: ImportCounts): void {
  for (const [key, count] of Object.entries(more) as [keyof ImportCounts, number][]) {
    total[key] = (total[key] ?? 0) + count;
  }
}

/** A loss, or a flaw in a record that was kept. */
export interface ImportProblem {
  input: string;
  /** In the file as it is stored: of the record, or of the compressed member that holds it. */
  offset?: number;
  /** How far into that member's content the record starts, if not at its start. */
  innerOffset?: number;
  reason: SkipReason | "flawed";
  message: string;
}
