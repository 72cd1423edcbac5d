// A write rests on the reads of the rows that it can touch.
import type { Part } from "../parts.js";
import type { Row } from "./rows.js";
import type { Access, Sql } from "./statement.js";
import { areApart, isWithin, spanOf, type Where } from "./values.js";

function valuesOf(row: Row, { listing }: Sql): Where {
  return new Map(
    Object.entries(row).flatMap(([name, value]) => {
      const [column, span] = [name.toLowerCase(), spanOf(value)];
      return span !== undefined && listing?.shows(column) ? [[column, [span]]] : [];
    }),
  );
}

function pairsOf(write: Sql, read: Sql): (readonly [Access, Access])[] {
  return (read.accesses ?? []).flatMap((shown) =>
    (write.accesses ?? [{ table: shown.table, where: new Map() }])
      .filter(({ table }) => table === shown.table)
      .map((changed) => [changed, shown] as const),
  );
}

/** An update can also move a row into a read. */
export const mayChangeRows = (write: Sql, read: Sql): boolean =>
  pairsOf(write, read).some(([changed, shown]) => !areApart(changed.where, shown.where, changed.sets));

/** Gives the test for the parts of the read that the write rests on, or undefined if the two share no row. */
export function rowsUnder(write: Sql, read: Sql): ((part: Part) => boolean) | undefined {
  const changes = pairsOf(write, read).flatMap(([changed, { where }]) =>
    areApart(changed.where, where) ? [] : changed,
  );
  if (changes.length === 0) return undefined;
  // A new row rests on a search that it would be found by, or on a figure such as max(id), and not on a mere list.
  const isSearch = read.listing?.isFiltered ?? true;
  return ({ row }) =>
    changes.some(({ where, onlyAdds }) => (onlyAdds ? isSearch : !row || !areApart(where, valuesOf(row, read))));
}

/** Whether a newer read has every row that the write can touch, with each column in which an older read has changed. */
export function covers(newer: Sql, older: Sql, write: Sql, gone: readonly Part[], come: readonly Part[]): boolean {
  const [[shown], { listing }] = [newer.accesses ?? [], newer];
  if (!shown || !listing?.isWhole || !older.listing || older.accesses?.[0]?.table !== shown.table) return false;
  if ([...gone, ...come].some(({ row }) => !row)) return false;
  const valuesIn = (parts: readonly Part[], column: string): string =>
    JSON.stringify(parts.map(({ row }) => JSON.stringify(row?.[column])).sort());
  const columns = Object.keys((gone[0] ?? come[0])?.row ?? {});
  // Where rows came or went, it cannot be told which columns changed, so all count.
  const changed =
    gone.length === come.length ? columns.filter((name) => valuesIn(gone, name) !== valuesIn(come, name)) : [];
  const hasAll = (name: string): boolean => [listing, older.listing].every((each) => each?.shows(name.toLowerCase()));
  return (
    pairsOf(write, newer).every(([{ where }]) => isWithin(where, shown.where)) &&
    (changed.length > 0 ? changed : columns.filter((name) => !shown.where.has(name.toLowerCase()))).every(hasAll)
  );
}
