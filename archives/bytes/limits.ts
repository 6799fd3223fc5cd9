import { MAX_BODY_BYTES } from "../../page/capture.js";

/** For a record's WARC headers, and again for its HTTP headers. */
export const MAX_HEAD_BYTES = 256 * 2 ** 10;
export const MAX_BLOCK_BYTES = MAX_BODY_BYTES + MAX_HEAD_BYTES;
/** Segments that wait for the rest of their record. Together they may also take `MAX_BLOCK_BYTES`. */
export const MAX_OPEN_SEGMENTS = 10_000;
/** As JSON text. It holds a body of 96 MiB in base 64, and parsing it takes a few times as much memory. */
export const MAX_HAR_ENTRY_BYTES = 128 * 2 ** 20;
/** ZIP files inside one another: a download of several WACZ files has two levels. */
export const MAX_ZIP_DEPTH = 3;
/** The largest window that zstd writes, with `--long=31`. A decoder uses as much memory as the frame fills. */
export const MAX_ZSTD_WINDOW_LOG = 31;
export const MAX_DICTIONARY_BYTES = 16 * 2 ** 20;
export const MAX_PATH_LIST_BYTES = 64 * 2 ** 20;
/** Each becomes a job, which takes far more memory than a short line does. */
export const MAX_LISTED_PATHS = 1_000_000;

/** Anything may inflate to this size. Past it, `MAX_INFLATION` applies. */
export const FREE_INFLATION_BYTES = 64 * 2 ** 20;
export const MAX_INFLATION = 200;
/**
 * The ratio for a file that is one compressed member. It is higher, since giving up there loses all the later
 * records too.
 */
export const MAX_WHOLE_FILE_INFLATION = 2000;
