// Each case ends at a proxy of its own on loopback, which sees how the request was addressed and signed.
import dns from "node:dns";
import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test, vi } from "vitest";
import { S3Volume } from "#storage/volume/s3/s3-volume";
import { scratch } from "../support/scratch";
import { PROLOG, s3Proxy } from "./support/s3";
import { authority } from "./support/tls";

const certificates = scratch();
authority(certificates, "ca").issue("server", "server", "DNS:s3.test");
const tls = {
  cert: readFileSync(`${certificates}/server.crt`),
  key: readFileSync(`${certificates}/server.key`),
};
const keys = (id) => `aws_access_key_id = ${id}\naws_secret_access_key = secret\n`;
const CREDENTIALS = `[default]\n${keys("default")}[lab]\n${keys("lab")}`;

/** Lists a bucket. In `config` and `env`, HERE stands for the proxy, and ELSEWHERE for one that refuses. */
async function request({ config = "", env = {}, secure = false }) {
  let seen = "";
  const answer = ({ headers, url }) => {
    const [, key, region] = headers.authorization.match(/Credential=(\w+)\/\d+\/([\w-]+)/);
    seen = `${key} ${region} ${headers.host.replace(/:\d+/, "")}${url.replace(/\?.*/, "")}`;
    return [200, `${PROLOG}<ListBucketResult></ListBucketResult>`];
  };
  const here = (await s3Proxy(answer, secure ? tls : undefined)).replace("127.0.0.1", "s3.test");
  const elsewhere = await s3Proxy(() => [400]);
  const filled = (text) => text.replaceAll("ELSEWHERE", elsewhere).replaceAll("HERE", here);
  const home = scratch();
  mkdirSync(join(home, ".aws"));
  writeFileSync(join(home, ".aws/config"), filled(config));
  writeFileSync(join(home, ".aws/credentials"), CREDENTIALS);
  for (const name of Object.keys(process.env)) if (name.startsWith("AWS_")) vi.stubEnv(name, undefined);
  for (const [name, value] of Object.entries({ HOME: home, AWS_EC2_METADATA_DISABLED: "true", ...env }))
    vi.stubEnv(name, filled(value));
  // Every name is this machine, so that a case that goes wrong reaches no other.
  const lookup = vi
    .spyOn(dns, "lookup")
    .mockImplementation((_, { all }, done) =>
      setImmediate(done, null, all ? [{ address: "127.0.0.1", family: 4 }] : "127.0.0.1", 4),
    );
  onTestFinished(() => {
    lookup.mockRestore();
    vi.unstubAllEnvs();
  });
  const volume = new S3Volume("s3://bucket");
  await volume.list("label/").finally(() => volume.close());
  return seen;
}

const AWS_ENDPOINT_URL = "HERE";
const lab = { AWS_ENDPOINT_URL, AWS_PROFILE: "lab" };
const inParis = "[default]\nregion = us-west-2\n[profile lab]\nregion = eu-west-3\n";
const services =
  "[default]\nendpoint_url = ELSEWHERE\nservices = own\n[services own]\ns3 =\n  endpoint_url = HERE\n";

test.each([
  ["a profile with no region", { env: lab }, "lab us-east-1 s3.test/bucket/"],
  ["a profile's region", { env: lab, config: inParis }, "lab eu-west-3"],
  ["the default profile's region", { env: { AWS_ENDPOINT_URL }, config: inParis }, "default us-west-2"],
  [
    "AWS_DEFAULT_PROFILE",
    { env: { AWS_ENDPOINT_URL, AWS_DEFAULT_PROFILE: "lab" }, config: inParis },
    "lab eu-west-3",
  ],
  [
    "AWS_DEFAULT_REGION over a profile",
    { env: { ...lab, AWS_DEFAULT_REGION: "a-1" }, config: inParis },
    "lab a-1",
  ],
  ["AWS_REGION over that", { env: { ...lab, AWS_DEFAULT_REGION: "a-1", AWS_REGION: "b-1" } }, "lab b-1"],
  [
    "keys in variables over a profile's",
    { env: { ...lab, AWS_ACCESS_KEY_ID: "own", AWS_SECRET_ACCESS_KEY: "x" }, config: inParis },
    "own eu-west-3",
  ],
  ["a profile's endpoint", { config: "[default]\nendpoint_url = HERE" }, "s3.test/bucket/"],
  ["a services section over that", { config: services }, "s3.test/bucket/"],
  [
    "AWS_ENDPOINT_URL over that",
    { env: { AWS_ENDPOINT_URL }, config: services.replace("= HERE", "= ELSEWHERE") },
    "s3.test/bucket/",
  ],
  [
    "AWS_ENDPOINT_URL_S3 over that",
    { env: { AWS_ENDPOINT_URL: "ELSEWHERE", AWS_ENDPOINT_URL_S3: "HERE" } },
    "s3.test/bucket/",
  ],
  [
    "virtual addressing",
    { env: lab, config: "[profile lab]\ns3 =\n  addressing_style = virtual\nRegion: c-1" },
    "c-1 bucket.s3.test/",
  ],
  ["AWS_CA_BUNDLE", { env: { ...lab, AWS_CA_BUNDLE: `${certificates}/ca.crt` }, secure: true }, "s3.test"],
  [
    "ca_bundle",
    { env: lab, config: `[profile lab]\nca_bundle = ${certificates}/ca.crt`, secure: true },
    "s3.test",
  ],
])("%s", async (_, given, expected) => {
  expect(await request(given)).toContain(expected);
});

test.each([
  [{ env: lab, secure: true }, "AWS_CA_BUNDLE"],
  [{ env: { ...lab, AWS_CA_BUNDLE: "/absent" } }, "AWS_CA_BUNDLE"],
  [{ env: { ...lab, AWS_PROFILE: "absent" } }, 'profile "absent"'],
  [{ env: { AWS_ENDPOINT_URL: "localhost:1" } }, "http://"],
  [{ env: lab, config: "[profile lab]\ns3 =\n  addressing_style = dns" }, "addressing_style"],
])("%j is refused, naming %s", async (given, remedy) => {
  await expect(request(given)).rejects.toThrow(remedy);
});
