// Lists the archives inside a WACZ or other ZIP file.
import { once } from "node:events";
import { closeSync, fstatSync, openSync, readSync } from "node:fs";
import { promisify } from "node:util";
import yauzl from "yauzl";
import { errorMessage } from "../../runtime/errors.js";
import { type FileRange, InputError } from "../bytes/source.js";

export const ARCHIVE_NAME = /\.(?:warc|wet|wat|arc|wacz|har)(?:\.gz|\.zstd?)?$/i;

const MAX_ZIP_ARCHIVES = 100_000;
const DEFLATED = 8;

export function isZip(start: Buffer): boolean {
  return start.toString("latin1", 0, 4) === "PK\x03\x04";
}

/**
 * yauzl's own reader throws where nothing can catch it if an offset is absurd, and waits for the
 * thread pool at each of its many small reads.
 */
class FileReader extends yauzl.RandomAccessReader {
  constructor(
    private readonly file: number,
    private readonly start: number,
  ) {
    super();
  }

  override read(
    buffer: Buffer,
    offset: number,
    length: number,
    position: number,
    done: (error: Error | null, bytesRead?: number) => void,
  ): void {
    try {
      setImmediate(done, null, readSync(this.file, buffer, offset, length, this.start + position));
    } catch (error) {
      setImmediate(done, error as Error);
    }
  }
}

const openZip = promisify<FileReader, number, yauzl.Options, yauzl.ZipFile>(yauzl.fromRandomAccessReader);

async function* entriesOf(zip: yauzl.ZipFile): AsyncGenerator<yauzl.Entry> {
  while (zip.entriesRead < zip.entryCount) {
    const next = once(zip, "entry");
    zip.readEntry();
    yield (await next)[0];
  }
}

/** Where the archives of a WACZ, or of any ZIP file, lie in the file that holds it from `start` to `end`. */
export async function archivesInZip(
  path: string,
  start = 0,
  end?: number,
  nested = false,
): Promise<{ name: string; range: FileRange }[]> {
  let file: number | undefined;
  try {
    file = openSync(path, "r");
    const size = (end ?? fstatSync(file).size) - start;
    const zip = await openZip(new FileReader(file, start), size, {
      lazyEntries: true,
      autoClose: false,
    });
    const readHeader = promisify<yauzl.Entry, { minimal: true }, { fileDataStart: number }>(
      zip.readLocalFileHeader.bind(zip),
    );
    const archives: { name: string; range: FileRange }[] = [];
    let bytes = 0;
    for await (const entry of entriesOf(zip)) {
      const name = entry.fileName;
      if (name.startsWith("__MACOSX/") || !(/^archive\/.*[^/]$/.test(name) || ARCHIVE_NAME.test(name)))
        continue;
      if (archives.length === MAX_ZIP_ARCHIVES) throw new Error(`it holds over ${MAX_ZIP_ARCHIVES} archives`);
      bytes += entry.compressedSize;
      // At each level, entries that share their bytes would multiply the work.
      if (nested && bytes > size) throw new Error("its entries overlap");
      const from = start + (await readHeader(entry, { minimal: true })).fileDataStart;
      const deflated = entry.compressionMethod === DEFLATED;
      archives.push({ name, range: { path, start: from, end: from + entry.compressedSize, deflated } });
    }
    return archives;
  } catch (error) {
    throw new InputError("damage", "damaged_archive", `the ZIP file cannot be read: ${errorMessage(error)}`);
  } finally {
    if (file !== undefined) closeSync(file);
  }
}
