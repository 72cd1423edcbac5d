import { readFileSync, statSync } from "node:fs";
import { type Document, isAlias, isMap, isNode, isScalar, isSeq, LineCounter, parseDocument, visit } from "yaml";
import type { z } from "zod";
import { messageOf, quoted, suggestion } from "../core/words.js";
import { preparsed } from "./preparsed.js";
import { decodeText } from "./text.js";

export type Path = readonly PropertyKey[];

const largestFile = 4 * 2 ** 20;

/** Something that a person has to fix. Its message is all that they need to see. */
export class InputError extends Error {
  override readonly name = "InputError";
}

/** A YAML or JSON file that gathers its faults, each with its line, so that they can all be fixed in one go. */
export class InputFile {
  readonly value: unknown;
  private readonly lines = new LineCounter();
  private parsed?: Document;
  private readonly problems = new Set<string>();

  static read(path: string): InputFile {
    let text: string;
    try {
      if (statSync(path).size > largestFile) throw new Error("it is over the limit of 4 MiB");
      text = decodeText(readFileSync(path));
    } catch (error) {
      throw new InputError(`${path}: cannot be read: ${describeFileError(error)}.`);
    }
    return new InputFile(path, text);
  }

  /** A definition that was written in code, whose faults have a path and no line. */
  static of(name: string, value: unknown): InputFile {
    return new InputFile(name, JSON.stringify(value), false);
  }

  constructor(
    readonly path: string,
    private readonly text: string,
    private readonly hasLines = true,
  ) {
    this.value = preparsed(path, text) ?? this.parse();
  }

  /** A file whose value is known needs it only for the line of a fault. */
  private get document(): Document {
    this.parsed ??= parseDocument(this.text, {
      lineCounter: this.lines,
      prettyErrors: false,
      merge: true,
      logLevel: "error",
    });
    return this.parsed;
  }

  private parse(): unknown {
    for (const { pos, message, code } of [...this.document.errors, ...this.document.warnings]) {
      const fix = code === "TAG_RESOLVE_FAILED" ? " A value that starts with ! must be in quotes." : "";
      this.reportAt(pos[0], `${message.replace(/[.;].*parseAllDocuments.*/, "")}.${fix}`);
    }
    visit(this.document, {
      Scalar: (_, { tag, value, range }) => {
        // YAML reads `! busy` as `busy` with an empty tag, which would turn a rule into its opposite.
        if (tag === "!") this.reportAt(range?.[0] ?? 0, "A value that starts with ! must be in quotes.");
        if (value === "__proto__") this.reportAt(range?.[0] ?? 0, '"__proto__" cannot be used as a name.');
        if (typeof value === "number" && !Number.isFinite(value))
          this.reportAt(range?.[0] ?? 0, "A number must be finite.");
      },
    });
    this.throwIfWrong();
    try {
      return this.document.toJS();
    } catch (error) {
      throw new InputError(`${this.path}: ${messageOf(error)}`);
    }
  }

  report(path: Path, message: string, at: "key" | "value" = "value"): void {
    this.reportAt(this.offsetOf(path, at), `${path.length > 0 ? `${path.join(".")}: ` : ""}${message}`);
  }

  /** Reports a name that is not among those known. */
  expectKnown(
    path: Path,
    what: string,
    name: string,
    known: readonly string[],
    at: "key" | "value" = "value",
  ): boolean {
    if (known.includes(name)) return true;
    this.report(path, `there is no ${what} ${quoted(name)}. ${suggestion(name, known)}`, at);
    return false;
  }

  /** The value in its shape; undefined, with its faults reported, if it is not. */
  shaped<T>(schema: z.ZodType<T>, value: unknown, base: Path = []): T | undefined {
    const result = schema.safeParse(value, { reportInput: true });
    for (const issue of result.error?.issues ?? []) {
      const path = [...base, ...issue.path];
      if (issue.code === "unrecognized_keys") {
        for (const key of issue.keys) this.expectKnown([...path, key], "key", key, issue.message.split(" "), "key");
      } else if (issue.input === undefined) this.report(path, "is missing.");
      else if (issue.code === "invalid_key") this.report(path, `${issue.issues[0]?.message}.`, "key");
      else if (issue.code === "invalid_value" && typeof issue.input === "string") {
        this.expectKnown(path, "choice", issue.input, issue.values.map(String));
      } else
        this.report(
          path,
          `is ${quoted(issue.input, 60)}: ${issue.message.replace(/^Invalid input: |, received.*/g, "")}.`,
        );
    }
    return result.data;
  }

  throwIfWrong(): void {
    if (this.problems.size > 0) throw this.error();
  }

  error(): InputError {
    return new InputError([...this.problems].join("\n"));
  }

  private reportAt(offset: number, message: string): void {
    const { line, col } = this.lines.linePos(offset);
    this.problems.add(`${this.path}${this.hasLines ? `:${Math.max(1, line)}:${Math.max(1, col)}` : ""}: ${message}`);
  }

  /** Where a path is written or, if it is missing, the nearest thing around it. */
  private offsetOf(path: Path, at: "key" | "value"): number {
    let node: unknown = this.document.contents;
    let key: unknown;
    for (const step of path) {
      const here = isAlias(node) ? node.resolve(this.document) : node;
      const pair = isMap(here)
        ? here.items.find((item) => isScalar(item.key) && String(item.key.value) === String(step))
        : undefined;
      const next = isSeq(here) ? here.items[Number(step)] : pair?.value;
      if (!pair && !next) return startOf(key ?? node);
      [key, node] = [pair?.key, next];
    }
    return startOf((at === "key" || !isScalar(node) ? key : node) ?? node);
  }
}

const startOf = (node: unknown): number => (isNode(node) ? (node.range?.[0] ?? 0) : 0);

export function describeFileError(error: unknown): string {
  const causes: Record<string, string> = {
    ENOENT: "there is no such file",
    EISDIR: "it is a folder",
    EACCES: "permission is denied",
    EADDRINUSE: "the address is in use",
    ENOSPC: "the disk is full",
  };
  return causes[(error as NodeJS.ErrnoException).code ?? ""] ?? messageOf(error);
}
