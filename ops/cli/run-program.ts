// Runs a commander program, and turns its failures into one line on stderr and an exit status.
import { type Command, CommanderError } from "commander";
import { type ErrorKind, errorMessage, WebBaseError } from "../../runtime/errors.js";
import { withoutSecrets } from "../../storage/volume/locations.js";
import { Interrupted } from "./interruption.js";
import { EXIT, warn } from "./output.js";

const STATUS: Record<ErrorKind, number> = {
  usage: EXIT.usage,
  "not-found": EXIT.incomplete,
  damage: EXIT.incomplete,
  unavailable: EXIT.failed,
  failed: EXIT.failed,
};

function report(error: unknown): number {
  if (error instanceof CommanderError) return error.exitCode === 0 ? 0 : EXIT.usage;
  if (error instanceof Interrupted) return error.exitStatus;
  warn(errorMessage(error));
  if (process.env.WEBBASE_DEBUG) console.error(error);
  return error instanceof WebBaseError ? STATUS[error.kind] : EXIT.failed;
}

function reportUsage(program: Command, text: string): void {
  const cause = text
    .replace(/\S+/g, withoutSecrets)
    .trim()
    .replace(/^error: /, "")
    .replace(/\s*\n\s*/g, " ");
  const command = program.commands.find((each) => each.name() === process.argv[2]);
  warn(`${cause.replace(/\.$/, "")}; see ${program.name()} ${command ? `${command.name()} ` : ""}--help`);
}

/** Other users of the machine can read a command line, so a password that was typed there is overwritten. */
function hidePasswords(program: Command): void {
  const typed = process.argv.slice(2);
  const shown = typed.map(withoutSecrets);
  if (shown.some((argument, index) => argument !== typed[index]))
    process.title = [program.name(), ...shown].join(" ");
}

/** Lets `define` add the commands, and runs the one that was asked for. Every failure ends as one line and an exit status. */
export async function runProgram(program: Command, define: (program: Command) => void): Promise<void> {
  hidePasswords(program);
  define(program.configureOutput({ outputError: (text) => reportUsage(program, text) }).exitOverride());
  process.stdout.on("error", (error: NodeJS.ErrnoException) => {
    // Windows also reports a closed pipe as EOF.
    process.exit(error.code === "EPIPE" || error.code === "EOF" ? 0 : report(error));
  });
  process.on("uncaughtException", (error) => process.exit(report(error)));

  try {
    await program.parseAsync();
  } catch (error) {
    process.exitCode = report(error);
  }
}
