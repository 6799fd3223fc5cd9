// Joins the modules of the command line into a few CommonJS files, which load in a fraction of the time.
import { isAbsolute, join, relative, sep } from "node:path";
import { build } from "rolldown";

/** Two files hold all that `--help` and `get` need. The rest is split by what each command imports. */
const GROUPS = [
  { name: "commands", tags: ["$initial"], priority: 1 },
  { name: "store", test: /(storage.store|local.lookup|actions.get)\.js$/ },
];

/** Packages stay outside, and so does the one module that needs `import.meta.resolve`. */
function isOutside(id, importer, resolved) {
  return resolved ? id.endsWith(join("page", "language.js")) : importer !== undefined && !id.startsWith(".");
}

function pathFrom(folder, file) {
  return relative(folder, file).replaceAll(sep, "/");
}

/** A module that names a file beside itself, such as a thread's, must still find it. */
function originalLocations(folder) {
  return {
    name: "original-locations",
    transform(code, id) {
      if (!code.includes("import.meta.url")) return null;
      const original = JSON.stringify(pathFrom(folder, id));
      return code.replaceAll("import.meta.url", `new URL(${original}, import.meta.url).href`);
    },
  };
}

export async function bundleCommands(dist) {
  const folder = join(dist, "ops/cli/bundle");
  await build({
    input: join(dist, "ops/cli/program.js"),
    platform: "node",
    external: isOutside,
    makeAbsoluteExternalsRelative: false,
    plugins: [originalLocations(folder)],
    checks: { ineffectiveDynamicImport: false },
    output: {
      dir: folder,
      format: "cjs",
      entryFileNames: "program.cjs",
      chunkFileNames: "[name]-[hash].cjs",
      comments: false,
      codeSplitting: { groups: GROUPS },
      paths: (id) => (isAbsolute(id) ? pathFrom(folder, id) : id),
    },
  });
}
