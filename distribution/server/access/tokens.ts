// Tokens are stored only as hashes. They are long and random, so a fast hash is enough.
import { hash, randomBytes } from "node:crypto";
import { quote, usageError, WebBaseError } from "../../../runtime/errors.js";
import type { Coordinator } from "../../../storage/coordinator/coordinator.js";
import { asName } from "../../protocol/validation.js";
import type { ClientLimits } from "./rate-limiter.js";

export const TOKEN_PREFIX = "wb_";

const BY_HASH = "token/";
const BY_NAME = "token-name/";

export interface TokenInfo {
  name: string;
  createdAt: string;
  /** Those that differ from the server's. */
  limits: Partial<ClientLimits>;
}

export function tokenKey(token: string): string {
  return BY_HASH + hash("sha256", token);
}

export class Tokens {
  constructor(private readonly coordinator: Coordinator) {}

  /** Gives the token itself, which cannot be had again. */
  async create(name: string, limits: Partial<ClientLimits> = {}): Promise<string> {
    const token = TOKEN_PREFIX + randomBytes(24).toString("base64url");
    const [key, nameKey] = [tokenKey(token), BY_NAME + asName("the token's name", name)];
    const info: TokenInfo = { name, createdAt: new Date().toISOString(), limits };
    if (await this.coordinator.apply({ expect: { [nameKey]: 0 }, put: { [key]: info, [nameKey]: key } }))
      return token;
    throw usageError(
      "token_exists",
      `there is a token named ${quote(name)} already; revoke it, or choose another name`,
    );
  }

  async find(key: string): Promise<TokenInfo | undefined> {
    return (await this.coordinator.get<TokenInfo>(key))?.value;
  }

  async list(): Promise<TokenInfo[]> {
    const tokens = (await this.coordinator.list<TokenInfo>(BY_HASH)).map(({ value }) => value);
    return tokens.sort((a, b) => a.name.localeCompare(b.name));
  }

  async revoke(name: string): Promise<void> {
    const entry = await this.coordinator.get<string>(BY_NAME + asName("the token's name", name));
    const change = entry && { expect: { [entry.key]: entry.version }, delete: [entry.key, entry.value] };
    if (change && (await this.coordinator.apply(change))) return;
    throw new WebBaseError(
      "not-found",
      "unknown_token",
      `there is no token named ${quote(name)}; see webbase tokens list`,
    );
  }
}
