// A read's result in pieces that can be compared: each record of a list, and all the rest.
import { createPatch } from "diff";
import { contentOf } from "../connectors/upstream.js";
import { sha256 } from "../core/digest.js";

import { isObject, type JsonObject } from "../core/json.js";
import { type Row, rowsOf } from "./sql/rows.js";
import { subjectsOf } from "./subjects.js";

export interface Part {
  readonly digest: string;
  /** Dropped from old reads, to bound memory. Then only the digest can be compared. */
  text?: string;
  /** What a record is about. Undefined for the rest. */
  readonly subjects?: readonly string[];
  /** For a row of a database. */
  readonly row?: Row;
  /** The places of the words that change by themselves. */
  restless?: ReadonlySet<number>;
}

/** Keys in order, one value to a line, and text as its own lines, so that a difference reads well. */
function linesOf(value: unknown, ignored: readonly string[], path = ""): string[] {
  if (typeof value === "string") {
    const lines = value.split("\n").filter((line) => !ignored.some((name) => line.startsWith(`${name}: `)));
    return lines.length > 1
      ? [`${path}:`, ...lines.map((line) => `  ${line}`)]
      : [`${path}: ${JSON.stringify(lines[0] ?? "")}`];
  }
  const entries =
    typeof value === "object" && value !== null ? Object.entries(value).filter(([key]) => !ignored.includes(key)) : [];
  if (entries.length === 0) return [`${path}: ${isObject(value) ? "{}" : JSON.stringify(value)}`];
  if (isObject(value)) entries.sort(([a], [b]) => (a < b ? -1 : 1));
  return entries.flatMap(([key, inner]) => linesOf(inner, ignored, path ? `${path}.${key}` : key));
}

const isRecords = (value: unknown): value is object[] =>
  Array.isArray(value) && value.every((item) => isObject(item) && subjectsOf(item).length > 0 && !("mimeType" in item));

export function partsOf(
  result: JsonObject,
  ignored: readonly string[],
  isSql: boolean,
): { parts: Part[]; hasRecords: boolean } {
  const partOf = (value: unknown, path: string, subjects?: string[]): Part => {
    const text = `${linesOf(value, ignored, path).join("\n")}\n`;
    return { digest: sha256(text), text, subjects };
  };
  const rows = isSql ? rowsOf(result) : undefined;
  if (rows) return { parts: rows.map((row) => ({ ...partOf(row, ""), row })), hasRecords: false };
  const content = contentOf(result);
  const entries = Object.entries(
    result.isError ? { error: content } : isObject(content) ? content : { result: content },
  );
  const lists = entries.filter(([key, value]) => !ignored.includes(key) && isRecords(value));
  const records = lists.flatMap(([key, list]) =>
    (list as object[]).map((record) => partOf(record, key, subjectsOf(record))),
  );
  return {
    parts: [partOf(Object.fromEntries(entries.filter((entry) => !lists.includes(entry))), ""), ...records],
    hasRecords: lists.length > 0,
  };
}

const wordsOf = ({ text }: Part): string[] => text?.split(/([\s",;]+)/) ?? [];

/** The places where two texts differ, if they are the same but for some words. */
function placesApart(a: Part, b: Part): number[] | undefined {
  const [own, other] = [wordsOf(a), wordsOf(b)];
  return own.length > 0 && own.length === other.length
    ? [...own.keys()].filter((place) => own[place] !== other[place])
    : undefined;
}

const isAlike = (seen: Part, now: Part): boolean => {
  const restless = now.restless ?? seen.restless;
  return restless !== undefined && placesApart(seen, now)?.every((place) => restless.has(place)) === true;
};

/** What each side has that the other has not. */
export function compare(before: readonly Part[], after: readonly Part[]): { gone: Part[]; come: Part[] } {
  const unmatched = new Map<string, Part[]>();
  for (const part of before) unmatched.get(part.digest)?.push(part) ?? unmatched.set(part.digest, [part]);
  const others = after.filter((part) => !unmatched.get(part.digest)?.pop());
  const gone = new Set([...unmatched.values()].flat());
  const come = others.filter((part) => {
    for (const seen of gone) {
      if (!isAlike(seen, part)) continue;
      part.restless ??= seen.restless;
      return !gone.delete(seen);
    }
    return true;
  });
  return { gone: [...gone], come };
}

/** Marks, in the later of two readings with nothing in between, the words that have changed all the same. */
export function markRestless(earlier: readonly Part[], later: readonly Part[]): void {
  for (const [index, part] of later.entries()) {
    const twin = earlier.length === later.length ? earlier[index] : undefined;
    const places = twin && placesApart(twin, part);
    if (places?.length) part.restless = new Set([...places, ...(twin?.restless ?? [])]);
  }
}

/** Whether all that differs looks like a time of day or an epoch, which may tick only once a second. */
export function differsInTime(gone: readonly Part[], come: readonly Part[]): boolean {
  const isTime = (word = ""): boolean => /\d:\d\d:\d\d|^1\d{9}$/.test(word);
  return (
    come.length === gone.length &&
    come.every((part) =>
      gone.some((seen) =>
        placesApart(seen, part)?.every((place) => part.restless?.has(place) || isTime(wordsOf(part)[place])),
      ),
    )
  );
}

export function difference(gone: readonly Part[], come: readonly Part[]): string {
  if (gone.some(({ text }) => text === undefined)) return "(It was read too long ago for the change to be shown.)";
  const [before = "", after = ""] = [gone, come].map((parts) => parts.map(({ text }) => text).join(""));
  const patch =
    createPatch("", before, after, "", "", { context: 2, maxEditLength: 2000 })?.replace(/^[\s\S]*?\n(?=@@)/, "") ??
    "(Most of it is different.)";
  return patch.length > 1500 ? `${patch.slice(0, 1500).replace(/[\ud800-\udbff]$/, "")}…` : patch;
}
