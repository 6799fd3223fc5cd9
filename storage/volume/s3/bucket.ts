import { S3Client, type S3ServiceException } from "@aws-sdk/client-s3";
import { errorCode, errorMessage, WebBaseError } from "../../../runtime/errors.js";
import { ServiceRetry } from "../../../runtime/retry.js";
import { homeDirectory } from "../../../runtime/settings-files.js";
import { s3Settings } from "./settings.js";

const CONNECTIONS = 32;
/** For one request with its body, which is at most a part. */
const REQUEST_TIMEOUT_MS = 120_000;

/** A failure with status 200 is an answer that broke off, or that holds an error. */
const TRANSIENT_STATUSES = new Set([200, 408, 429, 500, 502, 503, 504]);
const TRANSIENT_NAMES =
  /^(?:SlowDown|Throttl|InternalError|RequestTime|OperationAborted|TimeoutError|AbortError)/;
const TRANSIENT_FAULTS = /^E(?:CONN|PIPE|TIMEDOUT|HOSTUNREACH|NET|AI_AGAIN)/;

const CHECK_KEYS = "check AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or AWS_PROFILE";
const REMEDIES: Record<string, string> = {
  AccessDenied: "allow these credentials to list, read, write and delete there",
  AuthorizationHeaderMalformed: "set AWS_REGION to the bucket's region",
  CredentialsProviderError: CHECK_KEYS,
  ExpiredToken: "renew AWS_SESSION_TOKEN",
  InvalidAccessKeyId: CHECK_KEYS,
  NoSuchBucket: "create the bucket first",
  SignatureDoesNotMatch: CHECK_KEYS,
};

export function statusOf(error: unknown): number | undefined {
  return (error as Partial<S3ServiceException>).$metadata?.httpStatusCode;
}

export function nameOf(error: unknown): string {
  return (error as Error).name;
}

export function unfinishedAnswer(): Error {
  return Object.assign(new Error(), { name: "UnfinishedAnswer", $metadata: { httpStatusCode: 200 } });
}

function isTransient(error: unknown): boolean {
  return (
    TRANSIENT_STATUSES.has(statusOf(error) ?? 0) ||
    TRANSIENT_NAMES.test(nameOf(error)) ||
    TRANSIENT_FAULTS.test(errorCode(error) ?? "")
  );
}

export type S3Request<T> = (client: S3Client, options: { abortSignal: AbortSignal }) => Promise<T>;

/** A client for one S3 bucket, set up as the AWS command line is, that retries through throttling and outages. */
export class Bucket {
  readonly #client: S3Client;
  readonly #retry = new ServiceRetry(isTransient);

  constructor(readonly name: string) {
    const { env } = process;
    // The SDK would print a notice about its plans on every command's stderr.
    env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED ??= "true";
    // It would also fail for a user id that has no home, even with the keys in variables.
    if (homeDirectory() === "/") env.HOME ||= "/";
    const { client, ca } = s3Settings();
    this.#client = new S3Client({
      ...client,
      followRegionRedirects: true,
      // The SDK's retries do not cover reading a body, so `send` does them all.
      maxAttempts: 1,
      // Not every service knows the newer checksums. The signature covers each body's SHA-256.
      requestChecksumCalculation: "WHEN_REQUIRED",
      responseChecksumValidation: "WHEN_REQUIRED",
      requestHandler: { httpAgent: { maxSockets: CONNECTIONS }, httpsAgent: { maxSockets: CONNECTIONS, ca } },
    });
  }

  /** Makes a request, which must be safe to repeat. `purpose` completes "could not ...". */
  async send<T>(purpose: string, request: S3Request<T>): Promise<T> {
    const attempt = (): Promise<T> =>
      request(this.#client, { abortSignal: AbortSignal.timeout(REQUEST_TIMEOUT_MS) });
    try {
      return await this.#retry.run(attempt);
    } catch (error) {
      throw error instanceof WebBaseError ? error : explain(purpose, error);
    }
  }

  close(): void {
    this.#client.destroy();
  }
}

function remedyFor(error: unknown): string | undefined {
  if (isTransient(error)) return "check that the service runs, then try again";
  if (/CERT|UNABLE_TO_VERIFY/.test(errorCode(error) ?? ""))
    return "check the endpoint's name, and give a private authority's certificate in AWS_CA_BUNDLE";
  return REMEDIES[nameOf(error)];
}

/**
 * Only the code of a service's refusal is reported, since its text can quote the access key and what was
 * signed.
 */
function explain(purpose: string, error: unknown): WebBaseError {
  const status = statusOf(error);
  const cause = status === undefined ? errorMessage(error) : `${nameOf(error)} (HTTP ${status})`;
  const remedy = remedyFor(error);
  return new WebBaseError(
    isTransient(error) ? "unavailable" : "failed",
    nameOf(error) === "QuotaExceeded" ? "disk_full" : "volume_failed",
    `could not ${purpose}: ${cause}${remedy === undefined ? "" : `; ${remedy}`}`,
  );
}
