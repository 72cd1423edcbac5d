// What a text of SQL does: whether it only reads, and which rows it can show or change. What does not parse is a write.
import { harmlessFunctions, restlessFunctions } from "./functions.js";
import { isAboutSchema, mayBeTooDeep, mayEndElsewhere, mayHideEffect, respelled, wordsOf } from "./spelling.js";
import {
  at,
  columnsOf,
  indexOf,
  isExact,
  listAt,
  literalOf,
  type Node,
  nameAt,
  namesIn,
  tablesIn,
  whereOf,
} from "./tree.js";
import { eitherOf, type Where } from "./values.js";

export interface Access {
  readonly table: string;
  readonly where: Where;
  /** The columns that a write gives new values. */
  readonly sets?: ReadonlySet<string>;
  /** It makes the rows of `where`, and touches none that is there. */
  readonly onlyAdds?: boolean;
}

/** Of a read whose rows are rows of one table. */
export interface Listing {
  /** Whether a column of the result is the table's column of that name. */
  shows(column: string): boolean;
  readonly isFiltered: boolean;
  /** It has every row of its `where`. */
  readonly isWhole: boolean;
}

export interface Sql {
  /** Certain to have no effect. */
  readonly isRead: boolean;
  /** Undefined for a write that could change any table. */
  readonly accesses?: readonly Access[];
  readonly listing?: Listing;
  /** It shows a clock, or chance. */
  readonly isRestless?: boolean;
}

/** A longer text is not parsed. */
const longest = 2 ** 18;
const writes = ["InsertStmt", "UpdateStmt", "DeleteStmt"];
/** MySQL has these after UPDATE, where the parser takes them for the table. */
const modifiers = ["ignore", "low_priority"];
const anyRow: Where = new Map();

let parse: ((text: string) => unknown) | undefined;

export async function loadParser(): Promise<void> {
  const parser = await import("libpg-query");
  await parser.loadModule();
  parse = parser.parseSync;
}

const kindOf = (statement: Node): string => Object.keys(statement)[0] ?? "";
const namesOf = (targets: readonly Node[]): string[] => targets.map((target) => nameAt(target, "ResTarget", "name"));

/** Each word might be a table's name, and all of that table might change. */
const byItsWords = (text: string): Sql =>
  /\b(call|exec|execute)\b|^\s*do\b/i.test(text)
    ? { isRead: false }
    : { isRead: false, accesses: [...new Set(wordsOf(text))].map((table) => ({ table, where: anyRow })) };

function shownBy(select: Node): Access[] {
  const from = listAt(select, "fromClause");
  const isAlone = from.length === 1 && at(from[0], "RangeVar") !== undefined;
  return tablesIn(from).map((table) => ({
    table: nameAt(table, "relname"),
    where: whereOf(select.whereClause, columnsOf(table, isAlone)),
  }));
}

function insertedBy(insert: Node, mayReplace: boolean): Omit<Access, "table"> {
  const columns = namesOf(listAt(insert, "cols"));
  const rows = listAt(insert, "selectStmt", "SelectStmt", "valuesLists").map((row): Where => {
    const spans = listAt(row, "List", "items").map(literalOf);
    return new Map(columns.flatMap((column, index) => (spans[index] === undefined ? [] : [[column, [spans[index]]]])));
  });
  const where = eitherOf(rows);
  if (!mayReplace && at(insert, "onConflictClause", "action") !== "ONCONFLICT_UPDATE") return { where, onlyAdds: true };
  // It changes the rows that have its key. Where that is not named, only `id` is taken for one.
  const named = listAt(insert, "onConflictClause", "infer", "indexElems").map((key) =>
    nameAt(key, "IndexElem", "name"),
  );
  return { where: new Map([...where].filter(([column]) => (named.length > 0 ? named : ["id"]).includes(column))) };
}

function changedBy(kind: string, write: Node, text: string): Access {
  const table = nameAt(write, "relation", "relname");
  const mayReplace = /\b(replace\s+into|(insert|update)\s+or\s+replace)\b/i.test(text);
  if (kind === "InsertStmt") return { table, ...insertedBy(write, mayReplace) };
  // It deletes the rows that its new values collide with, whatever its WHERE says.
  if (mayReplace) return { table, where: anyRow };
  const where = whereOf(write.whereClause, columnsOf(write.relation, !write.fromClause && !write.usingClause));
  const targets = listAt(write, "targetList");
  // In MySQL a column that is set may have its table's name in front.
  const inner = targets.flatMap((target) => namesIn(listAt(target, "ResTarget", "indirection")));
  return { table, where, sets: new Set([...namesOf(targets), ...inner]) };
}

function listingOf(select: Node, [access, another]: readonly Access[]): Listing | undefined {
  const [from, targets] = [listAt(select, "fromClause"), listAt(select, "targetList")];
  const inTargets = indexOf(targets);
  const isGrouped =
    select.groupClause || select.distinctClause || inTargets.has("FuncCall") || inTargets.has("SubLink");
  if (!access || another || isGrouped || select.withClause || from.length !== 1 || !from[0]?.RangeVar) return undefined;
  const aliases = new Set(namesOf(targets));
  const columns = targets.map((target) =>
    at(target, "ResTarget", "name") ? "" : namesIn(listAt(target, "ResTarget", "val", "ColumnRef", "fields")).at(-1),
  );
  return {
    shows: (column) => !aliases.has(column) && (columns.includes("*") || columns.includes(column)),
    isFiltered: select.whereClause !== undefined,
    isWhole: !select.limitCount && !select.limitOffset && isExact(select.whereClause, access.where),
  };
}

const functionsIn = (index: ReadonlyMap<string, Node[]>): string[] =>
  (index.get("FuncCall") ?? []).map((call) =>
    namesIn(listAt(call, "funcname"))
      .join(".")
      .replace(/^pg_catalog\./, ""),
  );

function understood(text: string, statements: readonly Node[]): Sql {
  const index = indexOf(statements);
  const all = (key: string): Node[] => index.get(key) ?? [];
  const kinds = [...index.keys()].filter((key) => /^[A-Z]\w+Stmt$/.test(key));
  const isPlain = (kind: string): boolean => [...writes, "SelectStmt", "TransactionStmt"].includes(kind);
  if (kinds.length === 0 || !kinds.every(isPlain) || index.has("intoClause")) return byItsWords(text);
  const selects = statements.filter((statement) => kindOf(statement) === "SelectStmt");
  if (!functionsIn(indexOf(selects)).every((name) => harmlessFunctions.has(name))) return { isRead: false };
  if (kinds.some((kind) => kind !== "SelectStmt")) {
    const accesses = writes.flatMap((kind) => all(kind).map((write) => changedBy(kind, write, text)));
    // MySQL and SQL Server let a write name its table by an alias, and the latter by a WITH too.
    const notTables = new Set([
      ...modifiers,
      ...all("alias").map((alias) => nameAt(alias, "aliasname")),
      ...all("CommonTableExpr").map((query) => nameAt(query, "ctename")),
    ]);
    const isMisread = mayEndElsewhere(text) || accesses.some(({ table }) => notTables.has(table));
    return isMisread ? byItsWords(text) : { isRead: false, accesses };
  }
  // It looks like a column, and takes a number from a sequence.
  const drawsNumber = all("ColumnRef").some((column) => namesIn(listAt(column, "fields")).at(-1) === "nextval");
  if (index.has("lockingClause") || drawsNumber || mayHideEffect(text)) return byItsWords(text);
  // The two sides of a UNION are selects with no kind around them.
  const accesses = [...all("SelectStmt"), ...all("larg"), ...all("rarg")].flatMap(shownBy);
  const shown = indexOf(all("targetList"));
  return {
    isRead: true,
    accesses,
    listing: selects.length === 1 ? listingOf(at(selects[0], "SelectStmt") as Node, accesses) : undefined,
    isRestless:
      shown.has("SQLValueFunction") ||
      functionsIn(shown).some((name) => restlessFunctions.has(name)) ||
      all("sval").some((literal) => literal.sval === "now" && shown.get("sval")?.includes(literal)),
  };
}

/** `loadParser` must have ended. */
export function readSql(text: string): Sql {
  if (text.length > longest || mayBeTooDeep(text)) return byItsWords(text);
  if (isAboutSchema(text)) return { isRead: true, accesses: [] };
  try {
    return understood(
      text,
      listAt(parse?.(respelled(text)), "stmts").flatMap((each) => listAt(each, "stmt")),
    );
  } catch {
    return byItsWords(text);
  }
}
