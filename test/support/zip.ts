import { once } from "node:events";
import { buffer } from "node:stream/consumers";
import { promisify } from "node:util";
import yauzl from "yauzl";
import yazl from "yazl";

export function zip(files, options = {}) {
  const file = new yazl.ZipFile();
  for (const [name, bytes] of Object.entries(files)) file.addBuffer(Buffer.from(bytes), name, options);
  file.end();
  return buffer(file.outputStream);
}

/** The contents of a ZIP file, by name. */
export async function openZip(path) {
  const zip = await promisify(yauzl.open)(path, { lazyEntries: false, autoClose: false });
  const entries = [];
  await once(
    zip.on("entry", (entry) => entries.push(entry)),
    "end",
  );
  const files = new Map();
  for (const entry of entries)
    files.set(entry.fileName, await buffer(await promisify(zip.openReadStream.bind(zip))(entry)));
  zip.close();
  return files;
}
