// What the package's type declarations promise, as lines of text: one for each member that a user can reach.
import { fileURLToPath } from "node:url";
import { API, ModuleKind, SymbolFlags } from "typescript/sync";

const ROOT = fileURLToPath(new URL("../..", import.meta.url));
const UNDEFINED = /^undefined \| | \| undefined(?=$| \| \{)/;

function isOurs(symbol) {
  return symbol.declarations.every(
    ({ path }) => !path.includes("/node_modules/") && !/\/lib\.[\w.]+$/.test(path),
  );
}

/** An exported type is described once and named elsewhere. Any other is spelt out where it is used, so it may be renamed. */
class TypeWriter {
  lines = [];

  constructor(checker, exportedNames) {
    this.checker = checker;
    this.exportedNames = exportedNames;
  }

  add(path, type) {
    const text = this.#spellOut(path, type);
    if (text !== "{...}") this.lines.push(`${path}: ${text}`);
  }

  #describe(path, type) {
    return (
      this.exportedNames.get((type.getAliasSymbol() ?? type.getSymbol())?.id) ?? this.#spellOut(path, type)
    );
  }

  #spellOut(path, type) {
    const each = (types) => types.map((part) => this.#describe(path, part));
    if (type.isUnionType())
      return each(type.getTypes()).sort().join(" | ").replace("false | true", "boolean");
    if (type.isIntersectionType()) return each(type.getTypes()).join(" & ");
    if (!type.isObjectType()) return this.checker.typeToString(type);
    if (type.isTypeReference() && type.getTarget().isTupleType())
      return `[${each(this.checker.getTypeArguments(type)).join(", ")}]`;
    const symbol = type.getSymbol();
    if (symbol !== undefined && !type.isMappedType() && !isOurs(symbol)) {
      const [first] = type.isTypeReference() ? this.checker.getTypeArguments(type) : [];
      return first === undefined || /Buffer|Uint8/.test(symbol.name)
        ? symbol.name
        : `${symbol.name}<${this.#describe(path, first)}>`;
    }
    const [signature] = type.getCallSignatures();
    return signature === undefined ? this.#members(path, type) : this.#call(path, signature);
  }

  #call(path, signature) {
    const parameters = signature
      .getParameters()
      .map((parameter, index) =>
        this.#describe(`${path}(${index})`, this.checker.getTypeOfSymbol(parameter)),
      );
    return `(${parameters.join(", ")}) => ${this.#describe(`${path}()`, signature.getReturnType())}`;
  }

  #members(path, type) {
    for (const member of type.getProperties()) {
      const name = member.name.replace(/^__(@\w+)@\d+$/, "$1");
      if (name.startsWith("__#") || name.startsWith("#")) continue;
      const optional = (member.flags & SymbolFlags.Optional) !== 0;
      const text = this.#describe(`${path}.${name}`, this.checker.getTypeOfSymbol(member));
      this.lines.push(
        optional ? `${path}.${name}?: ${text.replace(UNDEFINED, "")}` : `${path}.${name}: ${text}`,
      );
    }
    const values = type.getStringIndexType();
    return values === undefined ? "{...}" : `Record<${this.#describe(`${path}.*`, values)}>`;
  }
}

/** `entries` maps the name that users import to its declaration file, relative to the package. */
export function declaredTypes(entries) {
  const api = new API({ cwd: ROOT });
  try {
    const files = Object.values(entries).map((file) => ROOT + file);
    const program = api.createProgram(files, { strict: true, module: ModuleKind.NodeNext, types: ["node"] });
    const { checker } = program.getProject();
    const imports = [];
    const exported = new Map();
    for (const [entry, file] of Object.entries(entries)) {
      const module = checker.getSymbolAtLocation(program.getSourceFile(ROOT + file));
      for (const each of checker.getExportsOfModule(module)) {
        imports.push(`import { ${each.name} } from "${entry}"`);
        exported.set(each.name, each.flags & SymbolFlags.Alias ? checker.getAliasedSymbol(each) : each);
      }
    }
    const writer = new TypeWriter(checker, new Map([...exported].map(([name, { id }]) => [id, name])));
    for (const [name, symbol] of exported) {
      const isFunction = (symbol.flags & SymbolFlags.Function) !== 0;
      writer.add(
        name,
        isFunction ? checker.getTypeOfSymbol(symbol) : checker.getDeclaredTypeOfSymbol(symbol),
      );
    }
    return [...imports, ...writer.lines];
  } finally {
    api.close();
  }
}
