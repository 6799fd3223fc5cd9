import type { Command } from "commander";
import { CHOICES } from "../../../storage/state/settings.js";
import {
  addCommand,
  addReadCommand,
  addRepoCommand,
  choice,
  DRY_RUN,
  duration,
  lifetime,
  repeatable,
} from "../flags.js";

const initAndCommit = (): Promise<typeof import("../actions/init-and-commit.js")> =>
  import("../actions/init-and-commit.js");
const snapshots = (): Promise<typeof import("../actions/snapshots.js")> => import("../actions/snapshots.js");
const nodes = (): Promise<typeof import("../actions/nodes.js")> => import("../actions/nodes.js");

function defineInit(program: Command): void {
  addRepoCommand(program, {
    usage: "init",
    summary: "Create a repository with settings of your own",
    examples: ["webbase init --node /disk1/pages --node /disk2/pages --lifetime never"],
  })
    .option("--node <location>", "a read node; repeat it for each disk", repeatable)
    .option("--update-node <location>", "a node that takes new captures; repeatable", repeatable)
    .addOption(choice("--organization <kind>", "how read nodes lay pages out", CHOICES.organization))
    .addOption(choice("--update-organization <kind>", "how update nodes do", CHOICES.updateOrganization))
    .addOption(choice("--distribution <policy>", "how pages are spread over nodes", CHOICES.distribution))
    .addOption(choice("--update <scheme>", "publish when a crawl ends, or every second", CHOICES.update))
    .addOption(choice("--history <kept>", "keep every capture, or only the newest", CHOICES.history))
    .option("--lifetime <duration|never>", "how long a vanished page is kept (default: 90d)", lifetime)
    .option("--pin <duration>", "how long a paused stream keeps its snapshot (default: 7d)", duration)
    .action(async (flags) => (await initAndCommit()).init(flags));

  addRepoCommand(program, {
    usage: "commit",
    summary: "Publish the captures that --no-commit or a crash left pending",
    examples: ["webbase commit"],
  })
    .option("--no-index", "leave the index as it is")
    .action(async (flags) => (await initAndCommit()).commit(flags));
}

function defineSnapshots(program: Command): void {
  const parent = addCommand(program, {
    usage: "snapshots",
    summary: "List, tag, compare and drop snapshots",
    examples: ["webbase snapshots", "webbase snapshots tag 3 spring-paper"],
  });
  addReadCommand(parent, {
    usage: "list",
    summary: "List the kept snapshots",
    examples: ["webbase snapshots"],
    isDefault: true,
  }).action(async (flags) => (await snapshots()).list(flags));
  addRepoCommand(parent, {
    usage: "tag <snapshot> [tag]",
    summary: "Name a snapshot, or with one argument the newest; a tagged snapshot is kept",
    examples: ["webbase snapshots tag 3 spring-paper"],
  }).action(async (first, second, flags) => (await snapshots()).tag(second ?? first, second && first, flags));
  addRepoCommand(parent, {
    usage: "untag <tag>",
    summary: "Remove a tag",
    examples: ["webbase snapshots untag spring-paper"],
  }).action(async (tag, flags) => (await snapshots()).untag(tag, flags));
  addRepoCommand(parent, {
    usage: "diff <from> [to]",
    summary: "List the pages added, changed and removed between two snapshots",
    examples: ["webbase snapshots diff 3 7"],
  }).action(async (from, to, flags) => (await snapshots()).diff(from, to, flags));
  addRepoCommand(parent, {
    usage: "drop <snapshot>",
    summary: "Drop a snapshot and free its space",
    examples: ["webbase snapshots drop 3"],
  })
    .option("--force", "drop it although a stream has pinned it")
    .option("--dry-run", DRY_RUN)
    .action(async (name, flags) => (await snapshots()).drop(name, flags));
}

function defineNodes(program: Command): void {
  const parent = addCommand(program, {
    usage: "nodes",
    summary: "Show, add and drain storage nodes",
    examples: ["webbase nodes", "webbase nodes add /disk3/pages"],
  });
  addReadCommand(parent, {
    usage: "list",
    summary: "Show each node's state and space",
    examples: ["webbase nodes"],
    isDefault: true,
  }).action(async (flags) => (await nodes()).list(flags));
  addRepoCommand(parent, {
    usage: "add <location>",
    summary: "Add a node",
    examples: ["webbase nodes add /disk3/pages"],
  })
    .addOption(choice("--role <role>", "what it holds", ["read", "update"]).default("read"))
    .action(async (location, flags) => (await nodes()).add(location, flags));
  addRepoCommand(parent, {
    usage: "drain <node>",
    summary: "Move a node's files to the others, and take it off the list",
    examples: ["webbase nodes drain read-2"],
  })
    .option("--lost", "its disk is gone for good: copy nothing")
    .option("--dry-run", DRY_RUN)
    .action(async (node, flags) => (await nodes()).drain(node, flags));
}

export function defineStorageCommands(program: Command): void {
  defineInit(program);
  defineSnapshots(program);
  defineNodes(program);
}
