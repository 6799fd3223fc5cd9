import type { Backend } from "./backend.js";
import type { Coordinator } from "./coordinator/coordinator.js";
import type { Nodes } from "./nodes/nodes.js";
import type { Catalog } from "./read/catalog.js";
import type { SegmentFiles } from "./segment/files.js";
import type { Segments } from "./segment/segments.js";
import type { HeadWatcher } from "./state/head.js";
import type { Settings } from "./state/settings.js";

/** What the modules of storage work with. Code outside storage uses `Store` instead. */
export interface Parts {
  readonly id: string;
  readonly settings: Settings;
  readonly backend: Backend;
  readonly coordinator: Coordinator;
  readonly head: HeadWatcher;
  readonly nodes: Nodes;
  readonly files: SegmentFiles;
  readonly segments: Segments;
  readonly catalog: Catalog;
  /** Where sorts spill. */
  readonly scratch: string;
}
