import { eachAtOnce } from "../../runtime/collections.js";
import type { Parts } from "../parts.js";
import type { StoredFile } from "../state/entries.js";

/** For files that nothing lists any more. One that cannot be deleted now is left to the next sweep. */
export async function deleteFiles(
  { nodes }: Parts,
  files: readonly Pick<StoredFile, "node" | "name">[],
): Promise<void> {
  await eachAtOnce(files, nodes.requestsAtOnce, ({ node, name }) =>
    nodes
      .volume(node)
      .then((volume) => volume.delete(name))
      .catch(() => {}),
  );
}
