import type { IncomingMessage } from "node:http";
import { UrlIndex } from "../../../storage/archives/cdx/url-index.js";
import type { RouteGroup } from "../context.js";
import { addBrowseRoute } from "./browse.js";
import { addCdxRoute } from "./cdx.js";
import { addMementoRoutes } from "./memento.js";

/** The router refuses escapes that are not UTF-8, which an archived URL may hold. Its handler reads the original. */
export function routableUrl({ url = "" }: IncomingMessage): string {
  return url.startsWith("/web/") ? url.replaceAll("%", "%25") : url;
}

/** What the URL index answers: listings, and the protocols that web archive tools speak. */
export const archiveRoutes: RouteGroup = (app, context) => {
  const index = new UrlIndex(context.reader.store);
  app.addHook("onClose", () => index.close());
  addBrowseRoute(app, context, index);
  addCdxRoute(app, context, index);
  addMementoRoutes(app, context, index);
};
