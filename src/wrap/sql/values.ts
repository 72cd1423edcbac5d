// The values that a statement allows a column. Two are told apart only if no type or collation would make them equal.

/** A text, or the numbers from one to another. */
export type Span = string | readonly [number, number];
/** By column. One that is not here may have any value. */
export type Where = ReadonlyMap<string, readonly Span[]>;

/** Undefined for what has many spellings, as a date has. */
export function spanOf(value: unknown): Span | undefined {
  const isNumeric = typeof value === "string" && /^\s*[-+]?(\d+(\.\d*)?|\.\d+)(e[-+]?\d{1,2})?\s*$/i.test(value);
  if (typeof value === "number" || typeof value === "boolean" || isNumeric) return [Number(value), Number(value)];
  if (typeof value !== "string" || /^\s*\d{1,4}[-/:.]\d{1,2}(\D|$)/.test(value)) return undefined;
  return value
    .normalize("NFKD")
    .toUpperCase()
    .replace(/[^\p{L}\p{N}]/gu, "");
}

const mayMeet = (a: Span, b: Span): boolean =>
  typeof a === "string" || typeof b === "string" ? typeof a !== typeof b || a === b : a[0] <= b[1] && b[0] <= a[1];

/** Whether no row can be in both. */
export function areApart(a: Where, b: Where, butFor: ReadonlySet<string> = new Set()): boolean {
  return [...a].some(([column, spans]) => {
    const others = butFor.has(column) ? undefined : b.get(column);
    return others !== undefined && !spans.some((span) => others.some((other) => mayMeet(span, other)));
  });
}

export const isWithin = (inner: Where, outer: Where): boolean =>
  [...outer].every(([column, spans]) =>
    inner.get(column)?.every((span) => spans.some((other) => String(other) === String(span))),
  );

export const eitherOf = ([first = new Map(), ...others]: readonly Where[]): Where =>
  new Map(
    [...first].flatMap(([column, spans]) =>
      others.every((other) => other.has(column))
        ? [[column, [...spans, ...others.flatMap((other) => other.get(column) ?? [])]] as const]
        : [],
    ),
  );

export function bothOf(all: readonly Where[]): Where {
  const where = new Map<string, readonly Span[]>();
  for (const [column, spans] of all.flatMap((each) => [...each])) {
    const [[earlier, more], [later]] = [where.get(column) ?? [], spans];
    const areRanges = typeof earlier === "object" && typeof later === "object" && !more && spans.length === 1;
    where.set(column, areRanges ? [[Math.max(earlier[0], later[0]), Math.min(earlier[1], later[1])]] : spans);
  }
  return where;
}
