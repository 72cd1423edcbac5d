const rfc3339 = /^(\d{4})[-/](\d\d)[-/](\d\d)[T ](\d\d:\d\d)(:\d\d(?:[.,]\d+)?)? ?(Z|UTC|GMT|[+-]\d\d(?::?\d\d)?)$/i;

/** Epoch milliseconds from epoch seconds or RFC 3339. A time without a zone is ambiguous, so it has no value. */
export function instantOf(value: unknown): number | undefined {
  if (typeof value === "number") return Number.isFinite(value) ? value * 1000 : undefined;
  const match = typeof value === "string" ? rfc3339.exec(value.trim()) : null;
  if (!match) return undefined;
  const [, year, month, day, minute, second = ":00", zone = ""] = match;
  // Date.parse would take 30 February for a day in March.
  if (Number(day) > new Date(Date.UTC(Number(year), Number(month), 0)).getUTCDate()) return undefined;
  const digits = zone.replace(":", "").padEnd(5, "0");
  const offset = /^[+-]/.test(zone) ? `${digits.slice(0, 3)}:${digits.slice(3)}` : "Z";
  const ms = Date.parse(`${year}-${month}-${day}T${minute}${second.replace(",", ".")}${offset}`);
  return Number.isNaN(ms) ? undefined : ms;
}
