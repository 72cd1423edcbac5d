/** 24 bits, so two megabytes at most. After a million keys, one new key in seventeen is taken for an old one. */
function placeOf(key: string): [page: string, byte: number, mask: number] {
  const bit = Number.parseInt(key.slice(3, 6), 16);
  return [key.slice(0, 3), bit >> 3, 1 << (bit & 7)];
}

/** Remembers SHA-256 digests in fixed memory. It may say yes to one that it was never given, and never says no to one that it was. */
export class KeyFilter {
  /** In pages, which are made as they are needed, since a server may have thousands of quiet gates. */
  private readonly pages = new Map<string, Uint8Array>();

  add(key: string): void {
    const [name, byte, mask] = placeOf(key);
    const page = this.pages.get(name) ?? new Uint8Array(512);
    this.pages.set(name, page);
    page[byte] = (page[byte] ?? 0) | mask;
  }

  mayHave(key: string): boolean {
    const [name, byte, mask] = placeOf(key);
    return ((this.pages.get(name)?.[byte] ?? 0) & mask) !== 0;
  }
}
