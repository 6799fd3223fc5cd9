import { updateIndex } from "#indexer/update/update";
import { served } from "../../support/served";

/** As `served`, with an index. `find` gives the URLs of a query's hits. */
export async function searchable(captures) {
  const repository = await served(captures);
  await updateIndex(repository.store);
  const find = async (query) => (await repository.local.search(query)).hits.map(({ url }) => url);
  return { ...repository, find };
}
