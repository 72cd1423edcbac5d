import { parseDocument } from "yaml";
import { z } from "zod";
import { decodeText } from "../catalog/text.js";

import type { Json } from "../core/json.js";
import { messageOf } from "../core/words.js";
import type { Call } from "../runtime/ports.js";

export const format = /* @__PURE__ */ z.enum(["json", "yaml", "text"]);
export type Format = z.output<typeof format>;

export const largestSource = 32 * 2 ** 20;
export const tooLarge = "it is over the limit of 32 MiB";
const deepest = 100;

/** Gives a parser that does no work, and gives the same value, while the bytes stay the same. */
export function parserFor(kind: Format): (bytes: Buffer) => Json {
  let last: { readonly bytes: Buffer; readonly value: Json } | undefined;
  return (bytes) => {
    if (!last?.bytes.equals(bytes)) last = { bytes, value: parseValue(kind, decodeText(bytes)) };
    return last.value;
  };
}

export function parseValue(kind: Format, text: string): Json {
  const value = parseSyntax(kind, text);
  expectPlain(value, 0);
  return value;
}

/** For a reader that checks each value that it takes. */
export function parseSyntax(kind: Format, text: string): Json {
  if (text.trim() === "") throw new Error("it is empty");
  if (kind === "text") return text;
  try {
    return kind === "json" ? JSON.parse(text) : parseYaml(text);
  } catch (error) {
    // The parser's own message quotes the text, which may be private.
    const offset = /position (\d+)/.exec(messageOf(error))?.[1];
    const line =
      /line (\d+)/.exec(messageOf(error))?.[1] ?? (offset && text.slice(0, Number(offset)).split("\n").length);
    throw new Error(`it is not valid ${kind.toUpperCase()}${line ? ` at line ${line}` : ""}; it may be half saved`);
  }
}

/** What the parser would only warn of, such as an unknown tag, changes a value silently. */
function parseYaml(text: string): Json {
  const document = parseDocument(text, { schema: "core", resolveKnownTags: false, logLevel: "error" });
  const [fault] = [...document.errors, ...document.warnings];
  if (fault) throw fault;
  return document.toJS();
}

/** A value must have a canonical form, since it may be bound and hashed. */
function expectPlain(value: Json, depth: number): void {
  if (depth > deepest) throw new Error(`it is nested more than ${deepest} deep`);
  if (typeof value === "number" && !Number.isFinite(value)) throw new Error("it holds a number that is too large");
  if (typeof value === "string" && /\p{Surrogate}/u.test(value))
    throw new Error("it holds text that is not valid Unicode");
  if (typeof value !== "object" || value === null) return;
  for (const inner of Array.isArray(value) ? value : Object.entries(value).flat()) expectPlain(inner, depth + 1);
}

/** What an output is sent. A message's sequence and binding are the gate's own business. */
export function asMessage({ bundle, id, type, payload, digest, generation, value, fencing }: Call): object {
  return { bundle, id, type, payload, digest, generation, value, fencing };
}
