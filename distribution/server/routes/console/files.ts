// The console's files. They hold no data, so they need no token.
import { readdirSync, readFileSync } from "node:fs";
import { extname, join, sep } from "node:path";
import { fileURLToPath } from "node:url";
import type { FastifyReply, FastifyRequest } from "fastify";
import type { RouteGroup } from "../../context.js";
import { unknownRoute } from "../../error-responses.js";
import { STORED_CONTENT_POLICY } from "../sandbox.js";

const FOLDER = fileURLToPath(new URL("../../../../console", import.meta.url));
const TYPES: Record<string, string | undefined> = {
  ".html": "text/html; charset=utf-8",
  ".css": "text/css; charset=utf-8",
  ".js": "text/javascript; charset=utf-8",
  ".svg": "image/svg+xml",
};

/** With Trusted Types required and no policy allowed, the browser lets no string become markup or script. */
const CONSOLE_POLICY = [
  "default-src 'none'",
  ...["script", "style", "img", "connect", "frame"].map((kind) => `${kind}-src 'self'`),
  "base-uri 'none'",
  "form-action 'none'",
  "frame-ancestors 'none'",
  "require-trusted-types-for 'script'",
  "trusted-types 'none'",
].join("; ");

/** The empty frame that the console fills with a stored page. It can reach into it; nothing in it can run or load. */
const PREVIEW_POLICY = `sandbox allow-same-origin; ${STORED_CONTENT_POLICY}; frame-ancestors 'self'`;

function readFiles(): Map<string, Buffer> {
  const names = readdirSync(FOLDER, { recursive: true, encoding: "utf8" });
  return new Map(
    names
      .filter((name) => TYPES[extname(name)] !== undefined)
      .map((name) => [name.replaceAll(sep, "/"), readFileSync(join(FOLDER, name))]),
  );
}

export const consoleFileRoutes: RouteGroup = (app) => {
  let files: Map<string, Buffer> | undefined;

  function send(name: string, request: FastifyRequest, reply: FastifyReply): FastifyReply {
    files ??= readFiles();
    const bytes = files.get(name) ?? unknownRoute(request);
    return reply
      .header("content-type", TYPES[extname(name)])
      .header("content-security-policy", name === "preview.html" ? PREVIEW_POLICY : CONSOLE_POLICY)
      .header("referrer-policy", "same-origin")
      .header("x-dns-prefetch-control", "off")
      .header("cache-control", "no-cache")
      .send(bytes);
  }

  const options = { config: { access: "open", alsoTakes: "anything" }, schema: { hide: true } } as const;
  app.get("/", options, (request, reply) => send("index.html", request, reply));
  app.get<{ Params: { "*": string } }>("/console/*", options, (request, reply) =>
    send(request.params["*"], request, reply),
  );
};
