// The rows in a database server's answer, whether it prints JSON or Python's literals.
import { isObject, type JsonObject } from "../../core/json.js";

export type Row = Readonly<Record<string, unknown>>;

const literal = /b?'[^'\\]*(?:\\.[^'\\]*)*'|b?"[^"\\]*(?:\\.[^"\\]*)*"|-?\d[\d.e+-]*|\b(?:None|True|False)\b/gs;
const words: Readonly<Record<string, string>> = { None: "null", True: "true", False: "false" };

function asJson(given: string): string {
  if (words[given]) return words[given];
  // A double would not show a change in the last digit of a long number.
  if (/^[-\d]/.test(given)) return given.length > 15 ? `"${given}"` : given;
  if (given.startsWith("b")) return `[${JSON.stringify(given)}]`;
  const escapes = (found: string): string =>
    found === '"' ? '\\"' : found === "\\'" ? "'" : found.replace(/^\\x/, "\\u00");
  return `"${given.slice(1, -1).replace(/\\.|"/gs, escapes)}"`;
}

function listsIn(value: unknown): unknown[][] {
  if (!isObject(value)) return Array.isArray(value) ? value.flatMap(listsIn) : [];
  return Array.isArray(value.rows) ? [value.rows] : Object.values(value).flatMap(listsIn);
}

/** Undefined if the answer has another form. Then all of it is compared. */
export function rowsOf({ content, isError }: JsonObject): Row[] | undefined {
  const [block, another] = Array.isArray(content) ? content : [];
  const text = isObject(block) && !another && !isError ? block.text : undefined;
  try {
    const value = JSON.parse(String(text).replace(literal, asJson));
    const lists = Array.isArray(value) ? [value] : listsIn(value);
    return lists.length > 0 && lists.flat().every(isObject) ? lists.flat() : undefined;
  } catch {
    return undefined;
  }
}
