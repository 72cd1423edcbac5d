export const spaced = (name: string): string => name.replaceAll("_", " ");

export function lasting(ms: number): string {
  if (Math.abs(ms) < 10_000) return `${(ms / 1000).toFixed(1)} s`;
  return ms < 120_000
    ? `${Math.round(ms / 1000)} s`
    : ms < 7_200_000
      ? `${Math.round(ms / 60_000)} min`
      : `${Math.round(ms / 3_600_000)} h`;
}

export const left = (until: string): string => `${lasting(Math.max(0, Date.parse(until) - Date.now()))} left`;

/** Marks that turn text around, or cannot be seen, would let an agent show one thing and ask for another. */
export const visible = (text: string): string =>
  text.replace(/(?!\n)[\p{Cc}\p{Cf}]/gu, (mark) => `\\u{${mark.codePointAt(0)?.toString(16)}}`);

/** JSON in which whatever fits on a line stays on one. */
export function laidOut(value: unknown, indent = ""): string {
  const flat = JSON.stringify(value);
  if (typeof value !== "object" || value === null || flat.length <= 64) return flat;
  const isList = Array.isArray(value);
  const lines = Object.entries(value).map(
    ([key, inner]) => `${indent}  ${isList ? "" : `${JSON.stringify(key)}: `}${laidOut(inner, `${indent}  `)}`,
  );
  return `${isList ? "[" : "{"}\n${lines.join(",\n")}\n${indent}${isList ? "]" : "}"}`;
}
