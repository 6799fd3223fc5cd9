import type { CaptureRecord } from "../../../../page/capture.js";
import { cdxTimestamp } from "../../../../runtime/time.js";

type Moment = Pick<CaptureRecord, "url" | "fetchedAt">;

export function httpDate(ms: number): string {
  return new Date(ms).toUTCString();
}

/** Takes a last parameter `snapshot` off the URL in a path. */
export function splitSnapshot(text: string): { text: string; snapshot?: string } {
  const match = /[?&]snapshot=([\w.-]+)$/.exec(text);
  return match === null ? { text } : { text: text.slice(0, match.index), snapshot: match[1] };
}

/** The addresses of Memento resources on one server, and the link lists that name them. A normalised URL has no "<" or ">". */
export class MementoLinks {
  constructor(
    readonly origin: string,
    readonly snapshot: string | undefined,
  ) {}

  memento({ url, fetchedAt }: Moment): string {
    return this.#address(`${cdxTimestamp(fetchedAt)}id_/`, url);
  }

  /** The `Link` header of a TimeGate or a memento. */
  header(url: string, capture: Moment): string {
    const timeMap = `<${this.#address("timemap/link/", url)}>; rel="timemap"; type="application/link-format"`;
    return [...this.#originalAndGate(url), timeMap, this.#mementoLink(capture, "memento")].join(", ");
  }

  /** `captures` are oldest first. Those of one second share an address, and so a line. */
  timeMap(url: string, captures: readonly Moment[]): string {
    const distinct = [...new Map(captures.map((capture) => [this.memento(capture), capture])).values()];
    const last = distinct.length - 1;
    const span = `from="${httpDate(distinct[0].fetchedAt)}"; until="${httpDate(distinct[last].fetchedAt)}"`;
    const self = `<${this.#address("timemap/link/", url)}>; rel="self"; type="application/link-format"; ${span}`;
    const mementos = distinct.map((capture, index) =>
      this.#mementoLink(capture, `${index === 0 ? "first " : ""}${index === last ? "last " : ""}memento`),
    );
    return `${[self, ...this.#originalAndGate(url), ...mementos].join(",\n")}\n`;
  }

  #originalAndGate(url: string): string[] {
    return [`<${url}>; rel="original"`, `<${this.#address("", url)}>; rel="timegate"`];
  }

  #mementoLink(capture: Moment, relation: string): string {
    return `<${this.memento(capture)}>; rel="${relation}"; datetime="${httpDate(capture.fetchedAt)}"`;
  }

  #address(kind: string, url: string): string {
    const snapshot =
      this.snapshot === undefined ? "" : `${url.includes("?") ? "&" : "?"}snapshot=${this.snapshot}`;
    return `${this.origin}/web/${kind}${url}${snapshot}`;
  }
}
