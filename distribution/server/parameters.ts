// A parameter that a route does not implement is refused by name: ignoring it would give another answer than was asked for.
import type { FastifyInstance, FastifySchemaCompiler } from "fastify";
import type { TObject } from "typebox";
import { quote, usageError, type WebBaseError } from "../../runtime/errors.js";
import { isObject } from "../protocol/validation.js";

/** Scripts add this to get past caches. */
const CACHE_BUSTER = "_";

function namesIn(schema: unknown): string[] {
  return Object.keys((schema as TObject | undefined)?.properties ?? {});
}

/** `described` are the names to suggest, and `accepted` all that may be given. */
function unknownName(
  given: unknown,
  noun: string,
  described: readonly string[],
  accepted: readonly string[],
): WebBaseError | undefined {
  const name = isObject(given) ? Object.keys(given).find((each) => !accepted.includes(each)) : undefined;
  if (name === undefined) return undefined;
  const remedy = described.length === 0 ? "it takes none" : `it takes ${described.join(", ")}`;
  return usageError("unknown_option", `${quote(name)} is not a ${noun} of this route; ${remedy}`);
}

/** Holds each route that is added from now on to the names in its schemas, and those in `config.alsoTakes`. */
export function refuseUnknownParameters(app: FastifyInstance): void {
  app.addHook("onRoute", (route) => {
    const { schema, config: { alsoTakes = [] } = {} } = route;
    if (alsoTakes === "anything") return;
    const [parameters, members] = [namesIn(schema?.querystring), namesIn(schema?.body)];
    const accepted = [...parameters, ...alsoTakes];
    route.preValidation = ({ query, body }, _reply, done) => {
      delete (query as Record<string, unknown>)[CACHE_BUSTER];
      done(
        unknownName(query, "parameter", parameters, accepted) ??
          unknownName(body, "body member", members, members),
      );
    };
  });
}

/**
 * The `validatorCompiler` of a route whose handler parses its parameters itself, and accepts more spellings than
 * a schema can. The schema then only describes them: the handler gets text, and a list only where one is described.
 */
export const leaveAsText: FastifySchemaCompiler<unknown> = ({ schema }) => {
  const single = Object.entries((schema as TObject).properties)
    .filter(([, property]) => !("items" in property))
    .map(([name]) => name);
  return (value: Record<string, unknown>) => {
    const repeated = single.find((name) => Array.isArray(value[name]) && new Set(value[name]).size > 1);
    if (repeated !== undefined)
      return { error: usageError("invalid_request", `${repeated} has several values; give one`) };
    for (const name of single) if (Array.isArray(value[name])) value[name] = value[name][0];
    return true;
  };
};
