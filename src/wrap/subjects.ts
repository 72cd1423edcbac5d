// Which reads a write rests on. With no catalog to say, it is told from the things that their arguments name.
import { posix } from "node:path";

import { isObject } from "../core/json.js";

export interface Request {
  readonly tool: string;
  readonly given: Readonly<Record<string, unknown>>;
}

const naming = new Set(
  "id key name path file filename filepath dir directory folder uri url source destination target from to number slug title branch ref table repo owner".split(
    " ",
  ),
);
const carrying = new Set("content contents text body value data message query edits".split(" "));
const verbs = new Set("get set read write list update create delete remove add edit put show fetch all".split(" "));

const wordsOf = (name: string): string[] =>
  name
    .replace(/([a-z])([A-Z])/g, "$1 $2")
    .toLowerCase()
    .split(/[^a-z\d]+/);
const singular = (word = ""): string => word.replace(/s$/, "");
const isNaming = (key: string): boolean => naming.has(singular(wordsOf(key).at(-1)));

function valuesUnder(value: unknown, isWanted: (key: string) => boolean, key = ""): string[] {
  if (Array.isArray(value)) return value.flatMap((inner) => valuesUnder(inner, isWanted, key));
  if (isObject(value)) return Object.entries(value).flatMap(([name, inner]) => valuesUnder(inner, isWanted, name));
  const text = typeof value === "string" || typeof value === "number" ? String(value) : "";
  return text && text.length <= 1024 && isWanted(key)
    ? [posix.normalize(text.normalize().replaceAll("\\", "/")).replace(/^~\/|(?<=.)\/$/g, "")]
    : [];
}

/** The values under keys like `path`, `id` or `entityName`. If there are none, every short text that is not a content. */
export function subjectsOf(value: unknown): string[] {
  const named = valuesUnder(value, isNaming);
  return named.length > 0
    ? named
    : valuesUnder(value, (key) => !carrying.has(key)).filter((text) => Number.isNaN(Number(text)));
}

/** A relative path is taken for any absolute one that ends in it, since only the server knows what it is relative to. */
const isSame = (a: string, b: string): boolean =>
  a === b || (a.startsWith("/") && a.endsWith(`/${b}`)) || (b.startsWith("/") && b.endsWith(`/${a}`));
const holds = (folder: string, path: string): boolean =>
  folder === "." ||
  `/${path}`.includes(`/${folder}/`) ||
  path.startsWith(`${folder}/`) ||
  folder.endsWith(`/${posix.dirname(path)}`);

export const share = (some: readonly string[], others: readonly string[]): boolean =>
  some.some((a) => others.some((b) => isSame(a, b)));

/** Issue 1 and issue 2 of one repository share a subject, and are still different things. */
function differ(a: Request, b: Request): boolean {
  return Object.keys(a.given).some((key) => {
    const [own, other] = [a, b].map(({ given }) => valuesUnder(given[key], isNaming, key));
    return own?.length && other?.length && !share(own, other);
  });
}

/** How much of what a read showed a write rests on, besides the records that name what it does. */
export function restsOn(write: Request, read: Request): "all" | "all but records" | "nothing" {
  const [own, others] = [subjectsOf(write.given), subjectsOf(read.given)];
  if (others.length > 0) {
    if (!share(others, own) || differ(write, read)) return "nothing";
    return others.every((subject) => share([subject], own)) ? "all" : "all but records";
  }
  // As set_config rests on get_config.
  const nouns = wordsOf(read.tool)
    .filter((word) => !verbs.has(word))
    .map(singular);
  if (!wordsOf(write.tool).some((word) => nouns.includes(singular(word)))) return "nothing";
  return own.length === 0 ? "all" : wordsOf(read.tool).includes("list") ? "nothing" : "all but records";
}

/** Whether the write may change what the read shows, as a new file does its folder's listing. */
export function mayChange(write: Request, read: Request): boolean {
  const subjects = subjectsOf(read.given);
  return subjectsOf(write.given).some((own) => subjects.some((other) => holds(own, other) || holds(other, own)));
}
