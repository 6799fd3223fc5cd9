// Decides whether the lists in test/public-surface/ have only grown since a release.
// Each function takes the two lists' lines, and gives the lines that would break a user of the release.

/** A route may gain parameters and fields, and a field may gain fields of its own. No request names a path's placeholders. */
export function brokenRoutes(released, current) {
  const unnamed = (line) => line.replace(/\{[^}]*\}/g, "{}");
  const kept = (line) =>
    current.some((now) => unnamed(now) === unnamed(line)) ||
    (/ (takes|gives) /.test(line) && current.some((now) => now.startsWith(`${line}.`)));
  return released.filter((line) => !kept(line));
}

const COMMAND_LINE =
  /^(?<name>webbase(?: [a-z][\w-]*)*)(?: (?<short>-\w,))?(?<flag> --\S+)?(?<operands>(?: [<[][^>\]]*[>\]])*)(?: (?<choices>[^\s(]+))?(?<preset> \(default .*\))?$/;

function parseCommand(line) {
  const { name, short, flag = "", operands, choices, preset } = COMMAND_LINE.exec(line).groups;
  return {
    key: name + flag,
    short,
    operands: operands.match(/[<[][^>\]]*[>\]]/g) ?? [],
    choices: choices?.split("|"),
    preset,
  };
}

/** A command may gain flags and optional operands, and a flag may gain choices or a short form. */
export function brokenCommands(released, current) {
  const commands = new Map(current.map(parseCommand).map((each) => [each.key, each]));
  return released.filter((line) => {
    const was = parseCommand(line);
    const now = commands.get(was.key);
    const optional = (operand) => operand.replace(/^<(.*)>$/, "[$1]");
    const kept =
      now !== undefined &&
      now.preset === was.preset &&
      (was.short === undefined || now.short === was.short) &&
      was.operands.every((operand, index) => [operand, optional(operand)].includes(now.operands[index])) &&
      now.operands.slice(was.operands.length).every((operand) => operand.startsWith("[")) &&
      (now.choices === undefined || was.choices?.every((choice) => now.choices.includes(choice)));
    return !kept;
  });
}

/** The exported types whose values users make. They receive the values of all others. */
const INPUT_TYPES = /^(\w+Options|Filters|Handler|Ordering)\b/;

/** A path such as "Reader.report(0).onProgress(0).pages" changes direction at each parameter. */
function isInput(path) {
  const parameters = path.match(/\(\d+\)/g)?.length ?? 0;
  return INPUT_TYPES.test(path) === (parameters % 2 === 0);
}

/** Splits a type at each separator that is outside all brackets and strings. */
function split(type, separator) {
  const parts = [""];
  let depth = 0;
  for (const [token] of type.matchAll(/"[^"]*"| => | [|&] |, |./g)) {
    if ("<([{".includes(token)) depth++;
    if (">)]}".includes(token)) depth--;
    if (depth === 0 && token === separator) parts.push("");
    else parts[parts.length - 1] += token;
  }
  return parts.filter(Boolean);
}

function isOptional(parameter) {
  return split(parameter, " | ").includes("undefined");
}

/** Whether the type `now` is `was`, or has grown from it. `input` says that users make its values. */
function hasGrown(was, now, input) {
  if (was === now) return true;
  const both = (separator) => [split(was, separator), split(now, separator)];
  const isIn = (types) => (type) => types.some((each) => hasGrown(type, each, input));

  if (was.startsWith("(") && now.startsWith("(")) {
    const [[wasHead, ...wasResult], [nowHead, ...nowResult]] = both(" => ");
    const [before, after] = [wasHead, nowHead].map((head) => split(head.slice(1, -1), ", "));
    return (
      before.every((type, index) => index < after.length && hasGrown(type, after[index], !input)) &&
      // A user's function ignores further arguments. Ours must do without them.
      (input || after.slice(before.length).every(isOptional)) &&
      hasGrown(wasResult.join(" => "), nowResult.join(" => "), input)
    );
  }
  const [wasUnion, nowUnion] = both(" | ");
  if (wasUnion.length > 1 || nowUnion.length > 1)
    return (
      wasUnion.every(isIn(nowUnion)) &&
      (input ? nowUnion.length >= wasUnion.length : nowUnion.length === wasUnion.length)
    );

  // The members that a further part brings have lines of their own.
  const [wasParts, nowParts] = both(" & ");
  if (nowParts.length > 1) return wasParts.every(isIn(nowParts));

  const [wasGeneric, nowGeneric] = [was, now].map((type) => /^(\w+)<(.*)>$/.exec(type));
  return (
    wasGeneric !== null && wasGeneric[1] === nowGeneric?.[1] && hasGrown(wasGeneric[2], nowGeneric[2], input)
  );
}

function parseMembers(lines) {
  return lines
    .filter((line) => !line.startsWith("import "))
    .map((line) => {
      const [, path, optional, type] = /^(\S+?)(\??): (.*)$/.exec(line);
      return { line, path, parent: path.replace(/\.[^.()]+$/, ""), optional: optional !== "", type };
    });
}

/** A type may gain members, but an input only optional ones. An input may accept more, and a method take optional parameters. */
export function brokenExports(released, current) {
  const [before, after] = [released, current].map(parseMembers);
  const isKept = (was) => (now) =>
    now.path === was.path &&
    (now.optional === was.optional || now.optional === isInput(was.path)) &&
    hasGrown(was.type, now.type, isInput(was.path));
  const alternatives = (members, path) =>
    members.find((each) => each.path === path.replace(/\(\d+\)$/, ""))?.type.split("| {...}").length;
  // A required member of an input is a new demand, unless it belongs to a new object or a new alternative in a union.
  const isNewDemand = ({ path, parent, optional }) =>
    !optional &&
    isInput(path) &&
    before.some((was) => was.parent === parent) &&
    alternatives(before, parent) === alternatives(after, parent) &&
    !before.some((was) => was.path === path);
  return [
    ...released.filter((line) => line.startsWith("import ") && !current.includes(line)),
    ...before.filter((was) => !after.some(isKept(was))).map(({ line }) => line),
    ...after.filter(isNewDemand).map(({ line }) => line),
  ];
}
