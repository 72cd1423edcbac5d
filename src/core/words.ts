import { distance } from "fastest-levenshtein";

/** A value as it is quoted in a message: JSON, and never long. */
export function quoted(value: unknown, limit = 120): string {
  const text = JSON.stringify(value) ?? "missing";
  return text.length > limit ? `${text.slice(0, limit).replace(/[\ud800-\udbff]$/, "")}…` : text;
}

export function listed(names: Iterable<string>, limit = 20): string {
  const all = [...names];
  const more = all.length > limit ? ` and ${all.length - limit} more` : "";
  return all.slice(0, limit).join(", ") + more || "none";
}

/** The fix for a name that is not known: the nearest that is, or else all of them. */
export function suggestion(word: string, known: Iterable<string>): string {
  const names = [...known];
  const lower = word.slice(0, 100).toLowerCase();
  let nearest: string | undefined;
  let least = Math.max(2, Math.floor(lower.length / 3)) + 1;
  for (const name of names) {
    const apart = distance(lower, name.toLowerCase());
    if (apart < least) [nearest, least] = [name, apart];
  }
  if (names.length === 0) return "There are none.";
  return nearest === undefined ? `Known: ${listed(names)}.` : `Did you mean "${nearest}"?`;
}

/** Another program's words as the end of a sentence, however they ended themselves. */
export function ending(cause: string): string {
  const text = cause.trim() || "no cause was given";
  return /[.?!]$/.test(text) ? text : `${text}.`;
}

export const seconds = (ms: number): string => `${Number((ms / 1000).toFixed(3))} s`;

export const messageOf = (error: unknown): string => (error instanceof Error ? error.message : String(error));

/** For a terminal or a prompt: control and direction marks are written out, so that they can do nothing and hide nothing. */
export const harmless = (text: string): string =>
  text.replace(/[\p{Cc}\p{Cf}\u2028\u2029]/gu, (mark) =>
    mark
      .split("")
      .map((unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, "0")}`)
      .join(""),
  );
