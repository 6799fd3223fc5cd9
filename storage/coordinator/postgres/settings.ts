// Connection settings, read as libpq reads them: from the URL, then a service file, then the PG* variables.
import { existsSync, readFileSync, statSync } from "node:fs";
import { userInfo } from "node:os";
import { join } from "node:path";
import { unescape as percentDecode } from "node:querystring";
import { isMainThread } from "node:worker_threads";
import { quote, usageError, type WebBaseError } from "../../../runtime/errors.js";
import { homeDirectory, readIni } from "../../../runtime/settings-files.js";
import { warn } from "../../../runtime/warn.js";
import { withoutSecrets } from "../../volume/locations.js";

/** The keywords that are acted on, each with its variable. */
const VARIABLES = {
  application_name: "PGAPPNAME",
  channel_binding: "PGCHANNELBINDING",
  connect_timeout: "PGCONNECT_TIMEOUT",
  dbname: "PGDATABASE",
  fallback_application_name: "",
  gssencmode: "PGGSSENCMODE",
  host: "PGHOST",
  hostaddr: "PGHOSTADDR",
  keepalives: "",
  keepalives_idle: "",
  load_balance_hosts: "PGLOADBALANCEHOSTS",
  options: "PGOPTIONS",
  passfile: "PGPASSFILE",
  password: "PGPASSWORD",
  port: "PGPORT",
  replication: "",
  require_auth: "PGREQUIREAUTH",
  requirepeer: "PGREQUIREPEER",
  service: "PGSERVICE",
  ssl_max_protocol_version: "PGSSLMAXPROTOCOLVERSION",
  ssl_min_protocol_version: "PGSSLMINPROTOCOLVERSION",
  sslcert: "PGSSLCERT",
  sslcertmode: "PGSSLCERTMODE",
  sslcrl: "PGSSLCRL",
  sslcrldir: "PGSSLCRLDIR",
  sslkey: "PGSSLKEY",
  sslmode: "PGSSLMODE",
  sslnegotiation: "PGSSLNEGOTIATION",
  sslpassword: "",
  sslrootcert: "PGSSLROOTCERT",
  sslsni: "PGSSLSNI",
  target_session_attrs: "PGTARGETSESSIONATTRS",
  user: "PGUSER",
  // These are the driver's, not libpq's.
  idle_in_transaction_session_timeout: "",
  lock_timeout: "",
  query_timeout: "",
  statement_timeout: "",
};

type Keyword = keyof typeof VARIABLES;
export type Settings = Partial<Record<Keyword, string>>;

/** Keywords that could change nothing here: text always travels as UTF-8, uncompressed, and never by GSSAPI. */
const WITHOUT_EFFECT = /^(?:client_encoding|sslcompression|krbsrvname|gsslib|gssdelegation|uselibpqcompat)$/;

const TLS_VERSIONS = ["TLSv1", "TLSv1.1", "TLSv1.2", "TLSv1.3"];
/** The values that can be honoured. Of libpq's, `gssencmode=require` and `sslcertmode=require` cannot. */
const CHOICES: Partial<Record<Keyword, string[]>> = {
  channel_binding: ["disable", "prefer", "require"],
  gssencmode: ["disable", "prefer"],
  load_balance_hosts: ["disable", "random"],
  replication: ["false", "off", "no", "0"],
  ssl_max_protocol_version: TLS_VERSIONS,
  ssl_min_protocol_version: TLS_VERSIONS,
  sslcertmode: ["disable", "allow"],
  sslmode: ["disable", "allow", "prefer", "require", "verify-ca", "verify-full", "no-verify"],
  sslnegotiation: ["postgres", "direct"],
  target_session_attrs: ["any", "read-write", "read-only", "primary", "standby", "prefer-standby"],
};

/** The older ways to write an sslmode. */
const SSL_MODES: Record<string, string> = {
  "ssl=true": "require",
  "ssl=1": "require",
  "ssl=0": "disable",
  "ssl=no-verify": "no-verify",
  "requiressl=1": "require",
  "requiressl=0": "prefer",
};

const DEFAULT_PORT = 5432;

export function invalidSetting(message: string): WebBaseError {
  return usageError("invalid_setting", message);
}

/** One of libpq's files in the user's home. On Windows they are all in one folder. */
export function userFile(path: string, onWindows = path.replace(".postgresql/", "")): string {
  if (process.platform !== "win32") return join(homeDirectory(), path);
  return join(process.env.APPDATA ?? homeDirectory(), "postgresql", onWindows);
}

/** Later pairs override earlier ones. An unknown keyword is only named, since such URLs have always connected. */
function settingsFrom(pairs: Iterable<[string, string]>): Settings {
  const settings: Settings = {};
  for (const [keyword, value] of pairs) {
    const sslmode = SSL_MODES[`${keyword}=${value}`];
    if (sslmode !== undefined) settings.sslmode ??= sslmode;
    else if (Object.hasOwn(VARIABLES, keyword)) settings[keyword as Keyword] = value;
    else if (isMainThread && !WITHOUT_EFFECT.test(keyword))
      warn(`the PostgreSQL setting ${quote(keyword)} is not supported, and has no effect`);
  }
  return settings;
}

function parseUrl(url: string): Settings {
  const [, address, query = ""] = url.match(
    /^\w+:\/\/(.*?)(?:\?([\w.-]+(?:[=&].*)?)?)?$/s,
  ) as RegExpMatchArray;
  const [, user, password, hosts, dbname] =
    address.match(/^(?:([^:/]*)(?::([^/]*))?@)?([^@/]*)(?:\/([^@]*))?$/s) ?? [];
  const servers = hosts?.split(",").map((each) => each.match(/^(?:\[([^\]]+)\]|([^:[]*))(?::(\d*))?$/));
  if (servers === undefined || servers.includes(null)) {
    const remedy = "write postgres://USER@HOST:PORT/DATABASE, and put the password in PGPASSWORD";
    throw usageError("invalid_location", `${withoutSecrets(url)} is not a PostgreSQL URL; ${remedy}`);
  }
  const host = servers.map((parts) => parts?.[1] ?? parts?.[2]).join();
  const port = servers.map((parts) => parts?.[3]).join();
  const pairs = Object.entries({ user, password, host, port, dbname }).filter(([, value]) => value);
  for (const parameter of query.split("&").filter(Boolean)) {
    const [keyword, ...rest] = parameter.split("=");
    // To libpq a plus is a plus, but URL libraries write the spaces of `options` so.
    pairs.push([
      keyword,
      keyword === "options" ? rest.join("=").replace(/(?<=(?:^|\+)-c)\+|\+(?=-)/g, " ") : rest.join("="),
    ]);
  }
  return settingsFrom(pairs.map(([keyword, value]) => [percentDecode(keyword), percentDecode(value)]));
}

function readService(name: string): Settings {
  const { PGSERVICEFILE, PGSYSCONFDIR } = process.env;
  const folders = PGSYSCONFDIR ? [PGSYSCONFDIR] : ["/etc/postgresql-common", "/etc/sysconfig/pgsql"];
  const paths = [
    PGSERVICEFILE || userFile(".pg_service.conf"),
    ...folders.map((each) => join(each, "pg_service.conf")),
  ];
  for (const path of paths) {
    const section = readIni(path)?.get(name);
    if (section !== undefined) return settingsFrom(section);
  }
  throw invalidSetting(`the PostgreSQL service ${quote(name)} is not defined in ${paths.join(" or ")}`);
}

function systemUser(): string {
  try {
    return process.env.USER || userInfo().username;
  } catch {
    throw invalidSetting("this user id has no name to give PostgreSQL; put one in the URL, or in PGUSER");
  }
}

function requireValid(settings: Settings): void {
  for (const [keyword, value] of Object.entries(settings)) {
    const choices = CHOICES[keyword as Keyword];
    if (value && choices?.includes(value) === false)
      throw invalidSetting(`${keyword}=${quote(value)} is not supported; choose from ${choices.join(", ")}`);
    if (value && /_timeout$|^keepalives/.test(keyword) && Number.isNaN(Number.parseInt(value, 10)))
      throw invalidSetting(`${keyword}=${quote(value)} is not a number`);
  }
}

/** `user`, `dbname` and `sslmode` are always set in the result. */
export function readSettings(url: string): Settings {
  const { env } = process;
  const given = parseUrl(url);
  const service = given.service ?? env.PGSERVICE;
  const variables = Object.entries(VARIABLES).filter(([, variable]) => variable && env[variable]);
  const settings: Settings = {
    ...(env.PGREQUIRESSL === "1" && { sslmode: "require" }),
    ...Object.fromEntries(variables.map(([keyword, variable]) => [keyword, env[variable]])),
    ...(service && readService(service)),
    ...given,
  };
  requireValid(settings);
  settings.user ||= systemUser();
  settings.dbname ||= settings.user;
  const needsTls = settings.sslrootcert === "system" || settings.sslnegotiation === "direct";
  settings.sslmode ||= needsTls ? "verify-full" : "prefer";
  return settings;
}

export interface Server {
  /** A name, an address, or the directory of a Unix socket. */
  host: string;
  /** Where to connect in place of looking `host` up. */
  hostaddr?: string;
  port: number;
  /** No host was named, so this is the default socket, and localhost is tried next whatever goes wrong. */
  isDefault?: boolean;
}

export function isSocket({ host, hostaddr }: Server): boolean {
  return !hostaddr && host.startsWith("/");
}

function defaultSocketDirectory(): string {
  return existsSync("/var/run/postgresql") ? "/var/run/postgresql" : "/tmp";
}

/** The servers to try, in order. */
export function serversOf(settings: Settings): Server[] {
  const [hosts, addresses, ports] = [settings.host, settings.hostaddr, settings.port].map((list) =>
    list ? list.split(",") : [],
  );
  const count = Math.max(1, hosts.length, addresses.length);
  if (
    [hosts, addresses, ports.length === 1 ? [] : ports].some(({ length }) => length > 0 && length !== count)
  )
    throw invalidSetting("host, hostaddr and port must list equally many values, or port only one");
  return Array.from({ length: count }, (_, index): Server[] => {
    const [host, hostaddr, typed] = [hosts[index], addresses[index], ports[index] ?? ports[0]];
    const port = Number(typed || DEFAULT_PORT);
    if (!Number.isInteger(port) || port < 1 || port > 65_535)
      throw invalidSetting(`port=${quote(typed)} is not a port number`);
    if (host?.startsWith("@"))
      throw invalidSetting(`host=${quote(host)} is an abstract socket, which is not supported`);
    if (host || hostaddr) return [{ host: host || hostaddr, hostaddr, port }];
    const socket = { host: defaultSocketDirectory(), port, isDefault: true };
    return [
      ...(existsSync(join(socket.host, `.s.PGSQL.${port}`)) ? [socket] : []),
      { host: "localhost", port },
    ];
  }).flat();
}

/** The password that was given, or else the first one in the password file that matches. */
export function passwordFor(settings: Settings, { host, port }: Server): string {
  if (settings.password) return settings.password;
  const path = settings.passfile || userFile(".pgpass", "pgpass.conf");
  const missing = `the server wants a password for ${settings.user}, and`;
  if (existsSync(path)) {
    if (process.platform !== "win32" && (statSync(path).mode & 0o077) !== 0)
      throw new Error(`${missing} ${path} is ignored because others may read it; run chmod 600 on it`);
    const wanted = [
      host === defaultSocketDirectory() ? "localhost" : host,
      `${port}`,
      settings.dbname,
      settings.user,
    ];
    const plain = (field: string): string => field.replace(/\\(.)/g, "$1");
    for (const line of readFileSync(path, "utf8").split(/\r?\n/)) {
      const fields = [...`${line}:`.matchAll(/((?:\\.|[^:])*):/g)].map(([, field]) => field);
      if (
        fields.length > 4 &&
        wanted.every((value, index) => fields[index] === "*" || plain(fields[index]) === value)
      )
        return plain(fields[4]);
    }
  }
  throw new Error(`${missing} there is none; put it in PGPASSWORD or ${path}`);
}
