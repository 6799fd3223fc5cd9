// Each case gives psql and our own client the same URL, variables and files, on servers that this file starts.

import { execFile, execFileSync, spawnSync } from "node:child_process";
import { once } from "node:events";
import { chmodSync, copyFileSync, existsSync, mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { createServer } from "node:net";
import { tmpdir, userInfo } from "node:os";
import { dirname, join } from "node:path";
import { promisify } from "node:util";
import { afterAll, beforeAll, describe, expect, onTestFinished, test, vi } from "vitest";
import { freePorts } from "#ops/services/services";
import { Database } from "#storage/coordinator/postgres/database";
import { PostgresCoordinator } from "#storage/coordinator/postgres/postgres-coordinator";
import { cli } from "../support/cli";
import { scratch } from "../support/scratch";
import { WITH_CHECKOUT_AT_MNT } from "../system/isolation";
import { authority } from "./support/tls";

const dir = mkdtempSync(join(tmpdir(), "webbase-settings-"));
const isRoot = process.getuid() === 0;
/** The primary offers TLS. Its standby does not. Nothing listens on the third port. */
const [primary, standby, closed] = await freePorts();
const silent = createServer((socket) => socket.resume());
await once(silent.listen(0, "127.0.0.1"), "listening");
const programs = execFileSync("sh", ["-c", "ls -d /usr/lib/postgresql/*/bin | sort -V | tail -1"])
  .toString()
  .trim();

const PASSWORD = "p+a:s s";
const RULES = `
local all all trust
hostssl all tls 127.0.0.1/32 scram-sha-256
hostnossl all plain 127.0.0.1/32 scram-sha-256
hostssl all cert 127.0.0.1/32 cert
host all clear 127.0.0.1/32 password
host all either,reader 127.0.0.1/32 scram-sha-256
host all trusted 127.0.0.1/32 trust
`;
const SESSION = `SELECT concat_ws(' ', current_user, current_database(), current_setting('port'),
  CASE WHEN inet_client_addr() IS NULL THEN 'socket' WHEN ssl THEN version ELSE 'plain' END,
  current_setting('work_mem'), nullif(nullif(current_setting('application_name'), 'psql'), 'webbase')) AS session
  FROM pg_stat_ssl WHERE pid = pg_backend_pid()`;

function serverCommand(line) {
  const [program, ...args] = line.split(" ");
  const command = [...(isRoot ? ["runuser", "-u", "postgres", "--"] : []), join(programs, program), ...args];
  execFileSync(command[0], command.slice(1), { cwd: dir, env: { PATH: process.env.PATH }, stdio: "ignore" });
}

function start(name, port, settings) {
  const sockets = [dir, ...(isRoot && existsSync("/var/run/postgresql") ? ["/var/run/postgresql"] : [])];
  const lines = [
    `port=${port}`,
    "listen_addresses='127.0.0.1'",
    `unix_socket_directories='${sockets}'`,
    "fsync=off",
  ];
  writeFileSync(join(dir, name, "postgresql.auto.conf"), [...lines, ...settings].join("\n"));
  serverCommand(`pg_ctl start -D ${name} -l ${name}.log`);
}

function administer(port, statement) {
  const args = ["-X", `postgres://admin@/postgres?host=${dir}&port=${port}`, "-c", statement];
  execFileSync("psql", args, { env: { PATH: process.env.PATH } });
}

beforeAll(() => {
  const ca = authority(dir, "ca");
  authority(dir, "other");
  ca.issue("server", "server", "DNS:localhost");
  ca.issue("client", "cert");
  ca.revoke("server");
  ca.openssl("pkey -in client.key -aes128 -passout pass:phrase -out locked.key");
  if (isRoot) execFileSync("chown", ["postgres", dir, join(dir, "server.key")]);
  serverCommand("initdb -D primary -U admin --no-sync");
  writeFileSync(join(dir, "primary/pg_hba.conf"), `local replication all trust${RULES}`);
  const files = { cert: "server.crt", key: "server.key", ca: "ca.crt" };
  start("primary", primary, [
    "ssl=on",
    ...Object.entries(files).map(([key, file]) => `ssl_${key}_file='../${file}'`),
  ]);
  const users = ["tls", "plain", "cert", "clear", "either", "trusted", "reader", userInfo().username];
  administer(primary, users.map((user) => `CREATE USER "${user}" PASSWORD '${PASSWORD}';`).join(""));
  administer(primary, "CREATE DATABASE either OWNER either");
  serverCommand(`pg_basebackup -D standby -R -c fast --no-sync -h ${dir} -p ${primary} -U admin`);
  start("standby", standby, [`primary_conninfo='host=${dir} port=${primary} user=admin'`]);
}, 120_000);

afterAll(() => {
  silent.close();
  for (const name of ["standby", "primary"])
    if (existsSync(join(dir, name, "postmaster.pid"))) serverCommand(`pg_ctl stop -D ${name} -m immediate`);
  rmSync(dir, { recursive: true });
});

/** Replaces the PG* variables, and makes a home. A key that starts with "~/" is a file in it. */
function arrange(given = {}) {
  const home = scratch();
  for (const name of Object.keys(process.env)) if (/^PG|^USER$/.test(name)) vi.stubEnv(name, undefined);
  onTestFinished(() => void vi.unstubAllEnvs());
  for (const [key, value] of Object.entries({ HOME: home, PGPASSWORD: PASSWORD, ...given })) {
    const path = join(home, key.slice(2));
    if (!key.startsWith("~/")) vi.stubEnv(key, value?.replace("~", home));
    else {
      mkdirSync(dirname(path), { recursive: true });
      if (value.startsWith(dir)) copyFileSync(value, path);
      else writeFileSync(path, value);
      chmodSync(path, key.endsWith("open") ? 0o644 : 0o600);
    }
  }
}

/** The session that we get, or the message of our failure. */
async function ours(url) {
  try {
    const database = new Database(url);
    return (await database.query(SESSION).finally(() => database.close()))[0].session;
  } catch (error) {
    return error.message;
  }
}

const psql = (url) =>
  promisify(execFile)("psql", ["-XAtw", url, "-c", SESSION]).then(
    ({ stdout }) => stdout.trim(),
    () => undefined,
  );

const at = (user, query = "", hosts = `localhost:${primary}`) =>
  `postgres://${user}@${hosts}/postgres?${query}`;
const hosts = (...ports) => ports.map((port) => `127.0.0.1:${port}`).join();
const [ca, other] = [`${dir}/ca.crt`, `${dir}/other.crt`];
const client = `sslcert=${dir}/client.crt&sslkey=${dir}/client.key`;
const noPassword = { PGPASSWORD: undefined };
const passLine = (start) => `${start}:p+a\\:s s\n`;
const service = `# ours\n[other]\nport=1\n[web]\nhost=localhost\nport=${primary}\nuser=either\nsslmode=disable\n`;

// A name, the URL, what our session or our message must hold, and the variables and files.
const CASES = [
  ["no sslmode", at("either"), "TLSv1.3"],
  ["a server that demands TLS", at("tls"), "TLSv1.3"],
  ["a server that refuses TLS", at("plain"), "plain 4MB"],
  ["a server without TLS", at("either", "", hosts(standby)), "plain"],
  ["disable", at("either", "sslmode=disable"), "plain"],
  ["disable, where TLS is demanded", at("tls", "sslmode=disable"), "use sslmode=require"],
  ["allow", at("either", "sslmode=allow"), "plain"],
  ["allow, where TLS is demanded", at("tls", "sslmode=allow"), "TLS"],
  ["prefer, with the wrong authority", at("either", `sslrootcert=${other}`), "plain"],
  [
    "prefer, with the wrong authority, where TLS is demanded",
    at("tls", `sslrootcert=${other}`),
    "PGSSLROOTCERT",
  ],
  ["a wrong password, where TLS is demanded", at("tls:wrong"), "PGPASSWORD"],
  ["require", at("either", "sslmode=require"), "TLS"],
  ["require, without TLS", at("either", "sslmode=require", hosts(standby)), "turn ssl on"],
  [
    "require, with the wrong authority",
    at("either", "sslmode=require"),
    "PGSSLROOTCERT",
    { "~/.postgresql/root.crt": other },
  ],
  ["ssl=true", at("either", "ssl=true"), "TLS", { PGSSLMODE: "disable" }],
  ["PGREQUIRESSL", at("plain"), "pg_hba.conf", { PGREQUIRESSL: "1" }],
  ["verify-ca, by another name", at("either", `sslmode=verify-ca&sslrootcert=${ca}`, hosts(primary)), "TLS"],
  ["verify-ca, with no authority", at("either", "sslmode=verify-ca"), "PGSSLROOTCERT"],
  ["verify-full", at("either"), "TLS", { PGSSLMODE: "verify-full", PGSSLROOTCERT: ca }],
  [
    "verify-full, from the home",
    at("either", "sslmode=verify-full"),
    "TLS",
    { "~/.postgresql/root.crt": ca },
  ],
  [
    "verify-full, by another name",
    at("either", `sslmode=verify-full&sslrootcert=${ca}`, hosts(primary)),
    "connect by a name",
  ],
  [
    "verify-full, with a missing file",
    at("either", "sslmode=verify-full&sslrootcert=/absent"),
    "/absent does not exist",
  ],
  ["hostaddr", at("either", `sslmode=verify-full&sslrootcert=${ca}&hostaddr=127.0.0.1`), "TLS"],
  [
    "a revoked certificate",
    at("either", `sslmode=verify-ca&sslrootcert=${ca}&sslcrl=${dir}/server.crl`),
    "new certificate",
  ],
  ["a highest TLS version", at("either", "ssl_max_protocol_version=TLSv1.2"), "TLSv1.2"],
  ["a misspelt sslmode", at("either", "sslmode=required"), 'sslmode="required"'],
  ["a client certificate", at("cert", client), "cert postgres"],
  [
    "a client certificate in the home",
    at("cert"),
    "cert postgres",
    {
      "~/.postgresql/postgresql.crt": `${dir}/client.crt`,
      "~/.postgresql/postgresql.key": `${dir}/client.key`,
    },
  ],
  [
    "a key with a passphrase",
    at("cert", "sslpassword=phrase"),
    "cert postgres",
    { PGSSLCERT: `${dir}/client.crt`, PGSSLKEY: `${dir}/locked.key` },
  ],
  ["a wrong passphrase", at("cert", `${client}&sslkey=${dir}/locked.key&sslpassword=x`), "sslpassword"],
  ["no client certificate", at("cert"), "sslcert"],
  ["channel binding", at("either", "sslmode=require&channel_binding=require"), "TLS"],
  ["channel binding, with a clear password", at("clear", "channel_binding=require"), "channel_binding"],
  ["channel binding, with no password", at("trusted", "channel_binding=require"), "channel_binding"],
  ["GSSAPI", at("either", "gssencmode=require"), "gssencmode"],
  ["two hosts", at("either", "", hosts(closed, primary)), `${primary}`],
  [
    "two hosts in variables",
    "postgres://either@",
    `either either ${standby}`,
    { PGHOST: "localhost,localhost", PGPORT: `${closed},${standby}` },
  ],
  ["a silent host", at("either", "connect_timeout=2", hosts(silent.address().port, primary)), `${primary}`],
  ["a refusal by the first host", at("tls", "", hosts(standby, primary)), "pg_hba.conf"],
  ["too few ports", at("either", "host=localhost,localhost,localhost&port=1,2"), "equally many"],
  ...[
    ["any", [standby, primary], standby],
    ["read-write", [standby, primary], primary],
    ["primary", [standby, primary], primary],
    ["read-only", [primary, standby], standby],
    ["standby", [primary, standby], standby],
    ["prefer-standby", [primary, standby], standby],
    ["prefer-standby", [closed, primary], primary],
    ["primary", [standby], "target_session_attrs is primary"],
  ].map(([wanted, ports, got]) => [
    wanted,
    at("either", `target_session_attrs=${wanted}`, hosts(...ports)),
    `${got}`,
  ]),
  ["a socket", at("either", "sslmode=require", `${encodeURIComponent(dir)}:${primary}`), "socket"],
  [
    "a socket, and the system's user name",
    `postgres:///postgres?host=${dir}&port=${primary}`,
    `${userInfo().username} postgres`,
  ],
  ["a missing socket", at("either", "", `%2Fabsent:${closed},localhost:${primary}`), "TLS"],
  ...(isRoot ? [["no host", `postgres:///postgres?port=${primary}`, "socket"]] : []),
  ["a password in the URL", at("either:p+a%3As%20s"), "either", noPassword],
  ["a password as a parameter", at("either", "password=p+a:s%20s"), "either", noPassword],
  ["no password", at("either"), "PGPASSWORD or", noPassword],
  [
    ".pgpass",
    at("either"),
    "either",
    {
      ...noPassword,
      "~/.pgpass": `#*:*:*:*:no\n*:1:*:*:no\n${passLine(`localhost:${primary}:*:either`)}*:*:*:*:no`,
    },
  ],
  [
    "PGPASSFILE",
    at("clear"),
    "clear",
    { ...noPassword, PGPASSFILE: "~/p", "~/p": passLine("*:*:postgres:*") },
  ],
  [
    "a password file that others may read",
    at("either"),
    "chmod 600",
    { ...noPassword, PGPASSFILE: "~/open", "~/open": passLine("*:*:*:*") },
  ],
  [
    "a service, over the variables",
    "postgres://?service=web",
    `either either ${primary} plain`,
    { "~/.pg_service.conf": service, PGPORT: `${closed}` },
  ],
  [
    "a service, under the URL",
    "postgres:///postgres?sslmode=require",
    "TLS",
    { "~/pg_service.conf": service, PGSYSCONFDIR: "~", PGSERVICE: "web" },
  ],
  [
    "an unknown service",
    "postgres://?service=none",
    '"none" is not defined',
    { "~/s": service, PGSERVICEFILE: "~/s" },
  ],
  ["options", at("either", "options=-c%20work_mem%3D7MB&application_name=a+b"), "7MB a+b"],
  [
    "PGOPTIONS",
    at("either", "dbname=either"),
    "either either",
    { PGOPTIONS: "-c work_mem=7MB", PGAPPNAME: "x" },
  ],
];

test.each(CASES)("as psql: %s", async (_, url, expected, given = undefined) => {
  arrange(given);
  const [got, oracle] = await Promise.all([ours(url), psql(url)]);
  expect(got).toContain(expected);
  if (oracle === undefined) expect(got).not.toMatch(/^\S+ \S+ \d+ /);
  else expect(got).toBe(oracle);
});

describe("what psql refuses, but has always connected", () => {
  test.each([
    ["sslmode=no-verify", "TLS", { PGSSLROOTCERT: other }],
    ["ssl=0", "plain"],
    ["uselibpqcompat&sslmode=disable", "plain"],
    ["ssl=1&uselibpqcompat=true&statement_timeout=5000", "TLS"],
    ["options=-c+work_mem%3D7MB", "7MB"],
    ["require_auth=scram-sha-256&load_balance_hosts=random", "TLS"],
  ])("%s", async (query, expected, given = undefined) => {
    arrange(given);
    expect(await ours(at("either", query))).toMatch(new RegExp(`^either postgres .*${expected}`));
  });

  test("verify-full trusts Node's authorities, and an unknown setting is named", async () => {
    arrange({ NODE_EXTRA_CA_CERTS: ca });
    const { stderr } = await cli(["status", "--repo", at("either", "sslmode=verify-full&schema=public")]);
    expect(stderr).toMatch(/"schema" is not supported.*there is no repository/s);
  });
});

test("what cannot be honoured is refused by name", async () => {
  arrange();
  expect(await ours(at("clear", "require_auth=!password"))).toContain(
    "require_auth=!password does not allow",
  );
  expect(await ours(at("either", `host=${dir}&requirepeer=postgres`))).toContain(
    "requirepeer is not supported",
  );
});

test.runIf(isRoot)("a user id with no passwd entry and no home needs only a user name", async () => {
  const module = "file:///mnt/dist/storage/coordinator/postgres/database.js";
  const script = `const { Database } = await import("${module}"); process.setuid(54321);
    console.log(await new Database(process.argv[1]).query("SELECT current_user"));`;
  const [program, ...args] = [
    ...WITH_CHECKOUT_AT_MNT,
    "env",
    "-i",
    process.execPath,
    "--input-type=module",
    "-e",
    script,
  ];
  const run = (url) => spawnSync(program, [...args, url], { encoding: "utf8" });
  expect(run(at("trusted")).stdout).toContain("trusted");
  expect(run(at("")).stderr).toContain("PGUSER");
});

test("a standby and a user who may only read say read_only, and a writer follows a failover", async () => {
  arrange();
  const open = async (user, query, ...ports) => {
    const url = at(user, `dbname=either&${query}`, hosts(...ports));
    const coordinator = await PostgresCoordinator.open(url, query !== "");
    if (coordinator) onTestFinished(() => coordinator.close());
    return coordinator;
  };
  const writer = await open("either", "target_session_attrs=read-write", standby, primary);
  await writer.apply({ put: { key: 1 } });
  administer(primary, "GRANT pg_read_all_data TO reader");
  await expect.poll(async () => (await (await open("reader", "", standby))?.get("key"))?.value).toBe(1);
  for (const reader of [await open("reader", "", primary), await open("either", "", standby)])
    await expect(reader.apply({ put: { key: 2 } })).rejects.toMatchObject({ code: "read_only" });
  serverCommand("pg_ctl stop -D primary -m immediate");
  const writing = writer.apply({ put: { key: 3 } });
  await expect.poll(() => ours(at("either", "", hosts(standby)))).toContain("plain");
  serverCommand("pg_ctl promote -D standby");
  expect([await writing, (await writer.get("key")).value]).toEqual([true, 3]);
});
