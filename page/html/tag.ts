import { ELEMENTS, type ElementType } from "./elements.js";
import type { Kernel } from "./kernel.js";
import { decodeAttribute } from "./references.js";
import { standsAt } from "./syntax.js";

/** The tag that the kernel read last. It makes no string until asked. */
export class Tag {
  constructor(
    private readonly bytes: Buffer,
    private readonly kernel: Kernel,
  ) {}

  get element(): ElementType {
    return ELEMENTS[this.kernel.calls.elementNumber()];
  }

  get isEnd(): boolean {
    return this.kernel.calls.isEndTag() === 1;
  }

  get selfClosing(): boolean {
    return this.kernel.calls.isSelfClosing() === 1;
  }

  /** In lower case; `element.name` is cheaper where it will do. */
  name(): string {
    const { calls } = this.kernel;
    return (
      this.element.name || this.bytes.toString("utf8", calls.tagNameStart(), calls.tagNameEnd()).toLowerCase()
    );
  }

  /** The value of the first attribute with this lower-case name. */
  attribute(name: string): string | undefined {
    const { attributes, calls } = this.kernel;
    for (let at = 0, end = 4 * calls.countAttributes(); at < end; at += 4) {
      if (attributes[at + 1] - attributes[at] === name.length && standsAt(this.bytes, attributes[at], name)) {
        return decodeAttribute(this.bytes, attributes[at + 2], attributes[at + 3]);
      }
    }
    return undefined;
  }
}
