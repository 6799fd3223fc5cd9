import type { SnapshotName } from "./options.js";
import { parseSelection, type Selection } from "./selection.js";
import { asFlag, asSnapshotName, invalid, optional } from "./values.js";

/** The part of `StreamOptions` that a server needs, validated. */
export interface StreamRequest {
  selection: Selection;
  snapshot: SnapshotName | undefined;
  cursor: string | undefined;
  follow: boolean;
  bodies: boolean;
  pagerank: boolean;
  resumable: boolean;
}

function asCursor(value: unknown): string {
  if (typeof value === "string") return value;
  throw invalid("cursor", value, "give the text of stream.cursor");
}

export function parseRequest(options: object): StreamRequest {
  const { snapshot, cursor, follow, bodies, pagerank, resumable, ...filters } = options as Record<
    string,
    unknown
  >;
  return {
    selection: parseSelection(filters),
    snapshot: optional(snapshot, (value) => asSnapshotName("snapshot", value)),
    cursor: optional(cursor, asCursor),
    follow: asFlag("follow", follow),
    bodies: asFlag("bodies", bodies, true),
    pagerank: asFlag("pagerank", pagerank),
    resumable: asFlag("resumable", resumable, true),
  };
}

/** The inverse of `parseRequest`. */
export function requestOptions({ selection, ...rest }: StreamRequest): Record<string, unknown> {
  return { ...selection, ...rest };
}
