// The MessagePack decoder sizes an array by the length that it claims, so a few nested claims can
// make it allocate gigabytes. Bytes from a peer or a file are walked first.

/** For the type bytes 0xc0 to 0xdf: the bytes that follow, not counting the content of text, binaries and containers. */
const TRAILING = [
  0, 0, 0, 0, 1, 2, 4, 0, 0, 0, 4, 8, 1, 2, 4, 8, 1, 2, 4, 8, 0, 0, 0, 0, 0, 1, 2, 4, 2, 4, 2, 4,
];

function isExtension(type: number): boolean {
  return (type >= 0xc7 && type <= 0xc9) || (type >= 0xd4 && type <= 0xd8);
}

function hasContent(type: number): boolean {
  return (type >= 0xc4 && type <= 0xc6) || (type >= 0xd9 && type <= 0xdb);
}

/** Throws unless the bytes hold one whole value, without extensions, of at most `maxItems` items in all. */
export function checkShape(bytes: Buffer, maxItems: number): void {
  let items = 1;
  let at = 0;
  for (let seen = 0; seen < items; seen++) {
    if (at >= bytes.length) throw new RangeError("the value ends early");
    const type = bytes[at++];
    if (type < 0x80 || type >= 0xe0) continue;
    if (type < 0x90) items += 2 * (type & 0x0f);
    else if (type < 0xa0) items += type & 0x0f;
    else if (type < 0xc0) at += type & 0x1f;
    else if (isExtension(type)) throw new RangeError("the value holds an extension");
    else {
      const trailing = TRAILING[type - 0xc0];
      if (type >= 0xdc) items += bytes.readUIntBE(at, trailing) * (type >= 0xde ? 2 : 1);
      at += trailing + (hasContent(type) ? bytes.readUIntBE(at, trailing) : 0);
    }
    if (items > maxItems) throw new RangeError(`the value has over ${maxItems} items`);
  }
}
