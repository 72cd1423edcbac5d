// Which reads a write rests on. With no catalog to say, it is told from the things that their arguments name.
import { posix } from "node:path";

import { isObject } from "../core/json.js";

/** The things that a call names: all of them, and those under each argument that is for naming. */
export interface Naming {
  readonly tool: string;
  readonly subjects: readonly string[];
  readonly byArgument: ReadonlyMap<string, readonly string[]>;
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
const forPaths = /^(path|file|filename|filepath|dir|directory|folder|source|destination|target)$/;

/** What sort of thing an argument names, if it is for naming. */
export const sortOf = (key: string): string | undefined =>
  isNaming(key) ? singular(wordsOf(key).at(-1)).replace(forPaths, "path") : undefined;

export const nounsOf = (tool: string): string[] =>
  wordsOf(tool)
    .filter((word) => !verbs.has(word))
    .map(singular);

/** As set_config and get_config do. */
const shareNoun = (write: string, read: string): boolean => nounsOf(write).some((noun) => nounsOf(read).includes(noun));

function valuesUnder(value: unknown, isWanted: (key: string) => boolean, key = ""): string[] {
  if (Array.isArray(value)) return value.flatMap((inner) => valuesUnder(inner, isWanted, key));
  if (isObject(value)) return Object.entries(value).flatMap(([name, inner]) => valuesUnder(inner, isWanted, name));
  const text = typeof value === "string" || typeof value === "number" ? String(value) : "";
  return text && text.length <= 1024 && isWanted(key)
    ? [posix.normalize(text.normalize().replaceAll("\\", "/")).replace(/(?<=.)\/$/, "")]
    : [];
}

/** The values under keys like `path`, `id` or `entityName`. If there are none, every short text that is not a content. */
export function subjectsOf(value: unknown): string[] {
  const named = valuesUnder(value, isNaming);
  return named.length > 0
    ? named
    : valuesUnder(value, (key) => !carrying.has(key)).filter((text) => Number.isNaN(Number(text)));
}

/** `names` are the arguments that the user says are for naming. */
export function namingOf(tool: string, given: Readonly<Record<string, unknown>>, names?: readonly string[]): Naming {
  const byArgument = new Map(
    Object.entries(given)
      .filter(([key]) => names?.includes(key) ?? true)
      .map(([key, value]) => [key, valuesUnder(value, names ? () => true : isNaming, key)]),
  );
  return { tool, subjects: names ? [...byArgument.values()].flat() : subjectsOf(given), byArgument };
}

export const renamed = ({ tool, subjects, byArgument }: Naming, rename: (name: string) => string): Naming => ({
  tool,
  subjects: subjects.map(rename),
  byArgument: new Map([...byArgument].map(([key, values]) => [key, values.map(rename)])),
});

/** A relative path is taken for any absolute one that ends in it, since only the server knows what it is relative to. */
const endsIn = (path: string, end: string): boolean =>
  path.startsWith("/") && path.endsWith(`/${end.replace(/^~\//, "")}`);
const isSame = (a: string, b: string): boolean => a === b || endsIn(a, b) || endsIn(b, a);
const holds = (folder: string, path: string): boolean =>
  folder === "." ||
  `/${path}`.includes(`/${folder}/`) ||
  path.startsWith(`${folder}/`) ||
  folder.endsWith(`/${posix.dirname(path)}`);

export const share = (some: readonly string[], others: readonly string[]): boolean =>
  some.some((a) => others.some((b) => isSame(a, b)));

/** Issue 1 and issue 2 of one repository share a subject, and are still different things. */
export const differ = (a: Naming, b: Naming): boolean =>
  [...a.byArgument].some(([key, own]) => {
    const other = b.byArgument.get(key) ?? [];
    return own.length > 0 && other.length > 0 && !share(own, other);
  });

export type Extent = "all" | "all but records" | "nothing";

/** How much of what a read showed a write rests on, besides the records that name what it does. */
export function restsOn(write: Naming, read: Naming): Extent {
  const [own, others] = [write.subjects, read.subjects];
  if (others.length > 0) {
    if (!share(others, own) || differ(write, read)) return "nothing";
    return others.every((subject) => share([subject], own)) ? "all" : "all but records";
  }
  if (!shareNoun(write.tool, read.tool)) return "nothing";
  return own.length === 0 ? "all" : wordsOf(read.tool).includes("list") ? "nothing" : "all but records";
}

/** Whether the write may change what the read shows, as a new file does its folder's listing. */
export const mayChange = (write: Naming, read: Naming): boolean =>
  write.subjects.some((own) => read.subjects.some((other) => holds(own, other) || holds(other, own)));

const isRooted = (name: string): boolean => /^([A-Za-z]:)?\//.test(name);

/** Only a file's real path means the same to two servers. */
export const onlyPaths = ({ subjects }: Naming): Naming => ({
  tool: "",
  subjects: subjects.filter(isRooted),
  byArgument: new Map(),
});
