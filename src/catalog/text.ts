/** Text as people save it: UTF-8 or UTF-16, with or without a byte-order mark. Throws rather than guess. */
export function decodeText(bytes: Uint8Array): string {
  const encoding = encodingOf(bytes);
  try {
    return new TextDecoder(encoding, { fatal: true })
      .decode(bytes)
      .replace(/^\ufeff+/, "")
      .replace(/\r\n?/g, "\n");
  } catch {
    const lossy = new TextDecoder(encoding).decode(bytes);
    const line = lossy.slice(0, lossy.indexOf("\ufffd")).split("\n").length;
    throw new Error(
      `line ${line} is not valid ${encoding.toUpperCase()}, so its encoding is unclear (Windows-1252 or Latin-1?). Save it as UTF-8`,
    );
  }
}

function encodingOf([first, second, third, fourth]: Uint8Array): string {
  if ((third === 0 && fourth === 0) || (first === 0 && second === 0))
    throw new Error("it is UTF-32 or not text at all. Save it as UTF-8");
  if ((first === 0xff && second === 0xfe) || second === 0) return "utf-16le";
  if ((first === 0xfe && second === 0xff) || first === 0) return "utf-16be";
  return "utf-8";
}
