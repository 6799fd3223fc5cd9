import { Block } from "../../page/block.js";
import type { Capture } from "../../page/capture.js";
import { errorCode } from "../../runtime/errors.js";
import { BLOCK_MEDIA_TYPE, type GetOptions } from "../protocol/reader.js";
import { asTime, asUrlText, optional } from "../protocol/values.js";
import type { HttpClient, Query } from "./http.js";

export function getQuery({ snapshot, at }: GetOptions): Query {
  return { snapshot, at: optional(at, (value) => new Date(asTime("at", value, "end")).toISOString()) };
}

/** A record and its body in one request. */
export async function fetchCapture(
  http: HttpClient,
  url: string,
  options: GetOptions,
): Promise<Capture | undefined> {
  const { endpoint } = http;
  try {
    const bytes = await http.bytes("v1/page", {
      query: { url: asUrlText(url), ...getQuery(options) },
      accept: BLOCK_MEDIA_TYPE,
    });
    const block = new Block(bytes, `the answer of ${endpoint.base.origin}`);
    if (block.records.length !== 1) throw endpoint.stranger("no capture");
    if (block.bodyBytes > endpoint.maxMessageBytes) throw endpoint.tooLarge();
    return block.captures()[0];
  } catch (error) {
    if (errorCode(error) === "page_not_found") return undefined;
    throw error;
  }
}
