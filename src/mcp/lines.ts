import { Transform } from "node:stream";

const [newline, quote, backslash] = [0x0a, 0x22, 0x5c];

/** Keeps the top level of a JSON text and drops all that is nested, to find the id of a request too long to hold. */
class Outline {
  private readonly kept: number[] = [];
  private depth = 0;
  private inText = false;
  private escaped = false;

  read(bytes: Buffer): void {
    for (const byte of bytes) {
      const opens = !this.inText && (byte === 0x7b || byte === 0x5b);
      if (!this.inText && (byte === 0x7d || byte === 0x5d)) this.depth--;
      if (this.depth <= 1 && this.kept.length < 4096) this.kept.push(byte);
      if (opens) this.depth++;
      if (byte === quote && !this.escaped) this.inText = !this.inText;
      this.escaped = this.inText && byte === backslash && !this.escaped;
    }
  }

  id(): string | number | undefined {
    try {
      const { id } = JSON.parse(Buffer.from(this.kept).toString());
      return typeof id === "string" || typeof id === "number" ? id : undefined;
    } catch {
      return undefined;
    }
  }
}

/** Passes whole lines on. One that is too long is never held: the SDK's transport would close on it. */
export function boundedLines(longestLine: number, tooLong: (id: string | number) => void): Transform {
  let pieces: Buffer[] = [];
  let size = 0;
  let outline: Outline | undefined;
  return new Transform({
    // One line to a chunk, so that the reader never holds several long ones at once.
    readableObjectMode: true,
    transform(chunk: Buffer, _encoding, done): void {
      for (let start = 0; start < chunk.length; ) {
        const found = chunk.indexOf(newline, start);
        const end = found < 0 ? chunk.length : found + 1;
        pieces.push(chunk.subarray(start, end));
        size += end - start;
        start = end;
        if (size > longestLine) {
          outline ??= new Outline();
          for (const piece of pieces.splice(0)) outline.read(piece);
        }
        if (found < 0) break;
        const id = outline?.id();
        if (!outline) this.push(Buffer.concat(pieces));
        else if (id !== undefined) tooLong(id);
        [pieces, size, outline] = [[], 0, undefined];
      }
      done();
    },
  });
}
