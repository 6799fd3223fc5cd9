import { type Static, Type } from "typebox";
import { listPrefix, MAX_ENTRIES } from "../../../../archives/cdx/listing.js";
import type { IndexRow } from "../../../../archives/cdx/url-index.js";
import { NO_BODY } from "../../../../page/capture.js";
import { isHtml, readContent } from "../../../../page/content.js";
import type { Snapshot } from "../../../../storage/read/snapshot.js";
import { recordJson } from "../../../local/local-reader.js";
import { parseUserUrl } from "../../../local/lookup.js";
import type { RouteGroup } from "../../context.js";
import { CaptureJson, Count, responses, SnapshotQuery } from "../schemas.js";

/** A larger page is listed without its title, so that a listing stays quick. */
const MAX_TITLED_BYTES = 2 * 2 ** 20;

const BrowseQuery = Type.Object({
  prefix: Type.String({ description: "The start of the URL" }),
  cursor: Type.Optional(
    Type.String({ pattern: "^[\\w-]*$", maxLength: 2048, description: "That of the previous answer" }),
  ),
  ...SnapshotQuery.properties,
});
const Entry = Type.Object({ ...CaptureJson.properties, title: Type.String() });
const Listing = Type.Object({
  snapshot: Count,
  prefix: Type.String({ description: "Normalised" }),
  folders: Type.Array(Type.Object({ prefix: Type.String(), urls: Count }), {
    description: "A folder may come again in the next answer, with the rest of its count",
  }),
  captures: Type.Array(Entry, { description: "The current capture of each URL that is in no folder" }),
  cursor: Type.Optional(Type.String({ description: "Present while there may be more" })),
});

export type ListingJson = Static<typeof Listing>;

async function entriesOf(snapshot: Snapshot, rows: readonly IndexRow[]): Promise<ListingJson["captures"]> {
  const entries = [];
  for (const { location } of rows) {
    const found = await snapshot.at(location);
    if (found === undefined) continue;
    const { record } = found;
    const titled = isHtml({ type: record.type, body: NO_BODY }) && record.size <= MAX_TITLED_BYTES;
    const title = titled ? readContent(await snapshot.read(found), {}).title : "";
    entries.push({ ...recordJson(record), title });
  }
  return entries;
}

export const browseRoutes: RouteGroup = (app, { reader, urlIndex }) => {
  const schema = {
    hide: true,
    summary: "The folders and captures under a URL prefix",
    querystring: BrowseQuery,
    response: responses(`Up to ${MAX_ENTRIES} of them`, Listing),
  };
  app.get("/console/api/browse", { schema }, ({ query }) =>
    reader.read(query, async (snapshot): Promise<ListingJson> => {
      const prefix = parseUserUrl(query.prefix);
      const start = Buffer.from(query.cursor ?? "", "base64url");
      const { folders, rows, next } = await listPrefix(urlIndex, snapshot, prefix, start);
      const captures = await entriesOf(snapshot, rows);
      return { snapshot: snapshot.number, prefix, folders, captures, cursor: next?.toString("base64url") };
    }),
  );
};
