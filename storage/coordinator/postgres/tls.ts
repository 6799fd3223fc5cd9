// What libpq's ssl* settings and its files in ~/.postgresql mean for Node's TLS.
import { existsSync, readdirSync, readFileSync } from "node:fs";
import { isIP } from "node:net";
import { join } from "node:path";
import {
  type ConnectionOptions,
  checkServerIdentity,
  type PeerCertificate,
  type SecureVersion,
} from "node:tls";
import { invalidSetting, type Settings, userFile } from "./settings.js";

/** Unlike Node, libpq also accepts an address that a certificate gives as a DNS name or as its common name. */
function checkName(host: string, certificate: PeerCertificate): Error | undefined {
  const names = certificate.subjectaltname?.split(", ") ?? [];
  const listsAddresses = names.some((name) => name.startsWith("IP Address:"));
  const namesAddress = names.includes(`DNS:${host}`) || (!listsAddresses && certificate.subject?.CN === host);
  return isIP(host) && namesAddress ? undefined : checkServerIdentity(host, certificate);
}

function revocationLists({ sslcrl, sslcrldir }: Settings): string[] {
  const paths = sslcrl || !sslcrldir ? [sslcrl || userFile(".postgresql/root.crl")] : [];
  if (sslcrldir && existsSync(sslcrldir))
    for (const name of readdirSync(sslcrldir)) if (/\.r\d+$/.test(name)) paths.push(join(sslcrldir, name));
  // Node reads only the first list of each string.
  const listsIn = (path: string): string[] =>
    readFileSync(path, "latin1").match(/-----BEGIN X509 CRL-----.*?-----END X509 CRL-----/gs) ?? [];
  return paths.filter(existsSync).flatMap(listsIn);
}

function verification(settings: Settings, host: string): ConnectionOptions {
  const { sslmode = "", sslrootcert } = settings;
  const path = sslrootcert || userFile(".postgresql/root.crt");
  const byName = (_: string, certificate: PeerCertificate): Error | undefined => checkName(host, certificate);
  if (sslmode === "no-verify") return { rejectUnauthorized: false };
  if (sslrootcert !== "system" && existsSync(path)) {
    const trusted = { rejectUnauthorized: true, ca: readFileSync(path), crl: revocationLists(settings) };
    return { ...trusted, checkServerIdentity: sslmode === "verify-full" ? byName : () => undefined };
  }
  if (sslrootcert !== "system" && !sslmode.startsWith("verify")) return { rejectUnauthorized: false };
  if (sslrootcert && sslrootcert !== "system")
    throw invalidSetting(
      `sslmode=${sslmode} needs the file that sslrootcert names, and ${path} does not exist`,
    );
  // Anyone can get a certificate from a public authority, so with those the name is always checked.
  return { rejectUnauthorized: true, checkServerIdentity: byName };
}

function clientCertificate({ sslcert, sslkey, sslpassword, sslcertmode }: Settings): ConnectionOptions {
  const path = sslcert || userFile(".postgresql/postgresql.crt");
  if (sslcertmode === "disable" || !existsSync(path)) return {};
  const key = readFileSync(sslkey || userFile(".postgresql/postgresql.key"));
  return { cert: readFileSync(path), key, passphrase: sslpassword };
}

/** The files are read for each connection, so that a renewed certificate needs no restart. */
export function tlsOptions(settings: Settings, host: string): ConnectionOptions {
  return {
    ...verification(settings, host),
    ...clientCertificate(settings),
    servername: isIP(host) || settings.sslsni === "0" ? undefined : host,
    minVersion: (settings.ssl_min_protocol_version || "TLSv1.2") as SecureVersion,
    maxVersion: (settings.ssl_max_protocol_version || "TLSv1.3") as SecureVersion,
  };
}
