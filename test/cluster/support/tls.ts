import { execFileSync } from "node:child_process";
import { writeFileSync } from "node:fs";
import { join } from "node:path";

/** Makes a certificate authority as `NAME.crt` in a directory. `issue` and `revoke` write files beside it. */
export function authority(directory, name) {
  const openssl = (words) => execFileSync("openssl", words.split(" "), { cwd: directory, stdio: "pipe" });
  const create = (file, subject) =>
    `req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2 -keyout ${file}.key -out ${file}.crt -subj /CN=${subject}`;
  openssl(create(name, name));
  return {
    openssl,
    issue(file, subject, altNames = undefined) {
      const extensions = `-addext basicConstraints=CA:FALSE${altNames ? ` -addext subjectAltName=${altNames}` : ""}`;
      openssl(`${create(file, subject)} -CA ${name}.crt -CAkey ${name}.key ${extensions}`);
    },
    revoke(file) {
      writeFileSync(join(directory, "issued"), "");
      writeFileSync(
        join(directory, "ca.conf"),
        "[ca]\ndefault_ca=own\n[own]\ndatabase=issued\ndefault_md=sha256\n",
      );
      const ca = `ca -config ca.conf -cert ${name}.crt -keyfile ${name}.key`;
      openssl(`${ca} -revoke ${file}.crt`);
      openssl(`${ca} -gencrl -crldays 2 -out ${file}.crl`);
    },
  };
}
