// The commands that run until they are stopped, `serve` and `worker`, and the server's tokens.
import { type Command, InvalidArgumentError, Option } from "commander";
import { addCommand, addRepoCommand, choice, duration, integer, repeatable, size } from "../flags.js";

function bandwidth(text: string): number {
  const bytes = size(text.replace(/\/s$/, ""));
  if (bytes === 0) throw new InvalidArgumentError("Give more than 0");
  return bytes;
}

function addLimitFlags(command: Command): Command {
  return command
    .option("--max-streams <n>", "open streams for one client", integer(1))
    .option("--max-rate <n>", "requests a second for one client", integer(1))
    .option("--max-bandwidth <size>", "bytes a second for one client", bandwidth);
}

function defineTokenCommands(program: Command): void {
  const tokens = addCommand(program, {
    usage: "tokens",
    summary: "Create, list and revoke the tokens that a server accepts",
    examples: ["webbase tokens create lab-a"],
  });
  const actions = (): Promise<typeof import("../actions/tokens.js")> => import("../actions/tokens.js");
  addLimitFlags(
    addRepoCommand(tokens, {
      usage: "create <name>",
      summary: "Print a new token; limits given here replace the server's",
      examples: ["webbase tokens create lab-a --max-bandwidth 20MB"],
    }),
  ).action(async (name, flags) => (await actions()).createToken(name, flags));
  addRepoCommand(tokens, {
    usage: "list",
    summary: "List the tokens",
    examples: ["webbase tokens"],
    isDefault: true,
  }).action(async (flags) => (await actions()).listTokens(flags));
  addRepoCommand(tokens, {
    usage: "revoke <name>",
    summary: "Revoke a token, and end its streams",
    examples: ["webbase tokens revoke lab-a"],
  }).action(async (name, flags) => (await actions()).revokeToken(name, flags));
}

export function defineServingCommands(program: Command): void {
  addLimitFlags(
    addRepoCommand(program, {
      usage: "serve",
      summary: "Serve the API, streams and the console; prints its URL when ready",
      examples: ["webbase serve", "webbase serve --host 0.0.0.0 --tls-cert cert.pem --tls-key key.pem"],
    })
      .option("--host <address>", "any but loopback needs tokens or --public", "127.0.0.1")
      .option("--port <n>", "0 picks a free one", integer(0, 65_535), 7070)
      .option("--public", "let anyone read without a token")
      .addOption(
        new Option("--require-token", "ask for tokens on loopback too, as behind a proxy").conflicts(
          "public",
        ),
      )
      .option("--allow-host <name>", "answer to this name without a token; repeatable", repeatable)
      .option(
        "--public-url <url>",
        "the server's address behind a proxy, such as https://example.edu/corpus/",
      )
      .option(
        "--trust-proxy <address>",
        "believe X-Forwarded-* from this address or range; repeatable",
        repeatable,
      )
      .option("--cache <size>", "local disk for what is read from S3 nodes (default: 1GB)", size)
      .option("--tls-cert <file>", "serve HTTPS with this PEM certificate chain")
      .option("--tls-key <file>", "the certificate's PEM key")
      .addOption(
        choice("--log-level <level>", "of the JSON log on stderr", [
          "error",
          "info",
          "debug",
          "silent",
        ]).default("info"),
      ),
  ).action(async (flags) => (await import("../actions/serve.js")).serve(flags));
  defineTokenCommands(program);
}

function leaseDuration(text: string): number {
  const ms = duration(text);
  if (ms < 1000 || ms > 600_000) throw new InvalidArgumentError("Give a duration from 1s to 10m");
  return ms;
}

export function defineWorkerCommand(program: Command): void {
  addRepoCommand(program, {
    usage: "worker",
    summary: "Take crawl and index work from a cluster repository, until stopped; run one for each core",
    examples: ["webbase worker --repo postgres://db.example.edu/webbase --region eu"],
  })
    .option("--region <name>", "prefer the sites that the seed list labels with this region")
    .option("--sites <n>", "crawl at most this many sites at once", integer(1, 4096), 500)
    .addOption(
      new Option("--lease <duration>", "how long this worker may be silent before others take its sites")
        .argParser(leaseDuration)
        .default(15_000, "15s"),
    )
    .action(async (flags) => (await import("../actions/worker.js")).worker(flags));
}
