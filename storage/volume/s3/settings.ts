// Reads the variables and files of the AWS command line, with its precedence. The JavaScript SDK differs from
// it: it has no default region, prefers a profile to keys in the environment, and ignores AWS_DEFAULT_PROFILE,
// the addressing style and the CA bundle.
import { readFileSync } from "node:fs";
import type { S3ClientConfig } from "@aws-sdk/client-s3";
import { errorMessage, quote, usageError } from "../../../runtime/errors.js";
import { homeDirectory, type IniSection, readIni } from "../../../runtime/settings-files.js";

export interface S3Settings {
  client: Pick<S3ClientConfig, "profile" | "region" | "endpoint" | "forcePathStyle" | "credentials">;
  /** The certificates to trust in place of the usual ones. */
  ca: Buffer | undefined;
}

function expandHome(path: string): string {
  return path.replace(/^~(?=[\\/])/, homeDirectory);
}

/** A profile's settings from both files, and those for S3 from its `services` section. */
function readProfile(named: string | undefined): { profile: IniSection; services: IniSection | undefined } {
  const { env } = process;
  const configPath = expandHome(env.AWS_CONFIG_FILE || "~/.aws/config");
  const keysPath = expandHome(env.AWS_SHARED_CREDENTIALS_FILE || "~/.aws/credentials");
  const config = new Map(
    [...(readIni(configPath, { nested: true }) ?? [])].map(([title, section]) => [
      title === "default" ? "profile default" : title.trim().replace(/^(\w+)\s+(["']?)(.*)\2$/, "$1 $3"),
      section,
    ]),
  );
  const name = named ?? "default";
  const sections = [config.get(`profile ${name}`), readIni(keysPath, { nested: true })?.get(name)];
  if (name !== "default" && !sections.some(Boolean)) {
    const message = `the AWS profile ${quote(name)} is in neither ${configPath} nor ${keysPath}; check AWS_PROFILE`;
    throw usageError("invalid_setting", message);
  }
  const profile = new Map(sections.flatMap((section) => [...(section ?? [])]));
  return { profile, services: config.get(`services ${profile.get("services")}`) };
}

function readBundle(path: string): Buffer {
  try {
    return readFileSync(expandHome(path));
  } catch (error) {
    throw usageError("invalid_setting", `cannot read AWS_CA_BUNDLE or ca_bundle: ${errorMessage(error)}`);
  }
}

export function s3Settings(): S3Settings {
  const { env } = process;
  const named = env.AWS_PROFILE || env.AWS_DEFAULT_PROFILE || undefined;
  const { profile, services } = readProfile(named);
  const ignoresEndpoints =
    env.AWS_IGNORE_CONFIGURED_ENDPOINT_URLS || profile.get("ignore_configured_endpoint_urls");
  const endpoints = [
    env.AWS_ENDPOINT_URL_S3,
    env.AWS_ENDPOINT_URL,
    services?.get("s3.endpoint_url"),
    profile.get("endpoint_url"),
  ];
  const endpoint = ignoresEndpoints?.toLowerCase() === "true" ? undefined : endpoints.find(Boolean);
  if (endpoint !== undefined && !(/^https?:\/\//i.test(endpoint) && URL.canParse(endpoint)))
    throw usageError(
      "invalid_setting",
      "AWS_ENDPOINT_URL or endpoint_url must be a URL that starts with http:// or https://",
    );
  const style = profile.get("s3.addressing_style") ?? "auto";
  if (!["auto", "path", "virtual"].includes(style))
    throw usageError("invalid_setting", `addressing_style is ${quote(style)}; choose auto, path or virtual`);
  const { AWS_ACCESS_KEY_ID: accessKeyId, AWS_SECRET_ACCESS_KEY: secretAccessKey } = env;
  const sessionToken = env.AWS_SESSION_TOKEN || env.AWS_SECURITY_TOKEN || undefined;
  const bundle = env.AWS_CA_BUNDLE || profile.get("ca_bundle");
  return {
    client: {
      profile: named,
      region: env.AWS_REGION || env.AWS_DEFAULT_REGION || profile.get("region") || "us-east-1",
      endpoint,
      // A service of one's own seldom has a DNS name for each bucket.
      forcePathStyle: style === "path" || (style === "auto" && endpoint !== undefined),
      credentials:
        accessKeyId && secretAccessKey ? { accessKeyId, secretAccessKey, sessionToken } : undefined,
    },
    ca: bundle ? readBundle(bundle) : undefined,
  };
}
