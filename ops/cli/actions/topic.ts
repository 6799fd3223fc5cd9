import { existsSync } from "node:fs";
import type { FetchOptions } from "../../../crawler/run/options.js";
import { createCapture } from "../../../page/capture.js";
import { isHtml } from "../../../page/content.js";
import { Page } from "../../../page/page.js";
import { exampleText } from "../../library/order-inputs.js";
import { readInput } from "../input.js";

const MAX_EXAMPLE_BYTES = 2 ** 20;

/** "TCP/IP" and "node.js" are words, unless such a file exists. */
function isFile(part: string): boolean {
  return /^(?!https?:)\S+\.(?:html?|txt|md)$/i.test(part) || (/[./]/.test(part) && existsSync(part));
}

async function readExampleFile(path: string): Promise<string> {
  const body = await readInput("--topic", path, MAX_EXAMPLE_BYTES);
  const type = /\.x?html?$/i.test(path) || isHtml({ type: "", body }) ? "text/html" : "text/plain";
  const capture = createCapture({
    url: "http://localhost/",
    fetchedAt: 0,
    status: 200,
    headers: [],
    type,
    body,
  });
  return exampleText(new Page(capture, body));
}

/** Each --topic is words, the URL of an example page, or a file that holds one. */
export async function topicOptions(
  parts: string[] | undefined,
): Promise<Pick<FetchOptions, "topic" | "orderInputs">> {
  const files = parts?.filter(isFile) ?? [];
  if (files.length === 0) return { topic: parts };
  const examples = await Promise.all(files.map(readExampleFile));
  return { topic: parts?.filter((part) => !files.includes(part)), orderInputs: { examples } };
}
