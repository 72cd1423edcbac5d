// The parser's tree, as far as it is read here: its tables, its conditions and its literals.
import { isObject } from "../../core/json.js";
import { bothOf, eitherOf, type Span, spanOf, type Where } from "./values.js";

/** A node is an object whose one key is its kind. */
export type Node = Readonly<Record<string, unknown>>;

export const at = (node: unknown, ...path: string[]): unknown =>
  path.reduce((inner, key) => (isObject(inner) ? inner[key] : undefined), node);

export function listAt(node: unknown, ...path: string[]): readonly Node[] {
  const found = at(node, ...path) ?? [];
  return Array.isArray(found) ? found : [found as Node];
}

export const nameAt = (node: unknown, ...path: string[]): string => String(at(node, ...path) ?? "").toLowerCase();

export const namesIn = (nodes: readonly Node[]): string[] =>
  nodes.map((node) => ("A_Star" in node ? "*" : nameAt(node, "String", "sval")));

/** What stands under each key anywhere in a tree. */
export function indexOf(tree: unknown): Map<string, Node[]> {
  const index = new Map<string, Node[]>();
  for (const queue = [tree]; queue.length > 0; ) {
    const node = queue.pop() as Node;
    if (Array.isArray(node)) {
      for (const item of node) if (typeof item === "object" && item !== null) queue.push(item);
      continue;
    }
    for (const key in node) {
      const inner = node[key] as Node | null;
      if (typeof inner !== "object" || inner === null) continue;
      index.get(key)?.push(inner) ?? index.set(key, [inner]);
      queue.push(inner);
    }
  }
  return index;
}

/** The parser leaves out a value that is 0, false or empty. */
export function literalOf(node: unknown): Span | undefined {
  for (const [kind, blank] of Object.entries({ ival: 0, fval: 0, boolval: false, sval: "" })) {
    const literal = at(node, "A_Const", kind);
    if (literal) return spanOf(at(literal, kind) ?? blank);
  }
  return undefined;
}

/** Gives the column of the table in question that a node stands for, if it does. */
type ColumnOf = (node: unknown) => string | undefined;

export function columnsOf(table: unknown, isAlone: boolean): ColumnOf {
  const own = nameAt(table, "alias", "aliasname") || nameAt(table, "relname");
  return (node) => {
    const [column, owner] = namesIn(listAt(node, "ColumnRef", "fields")).reverse();
    return (owner === undefined ? isAlone : owner === own) && !at(table, "alias", "colnames") ? column : undefined;
  };
}

function comparison(node: unknown, columnOf: ColumnOf): Where {
  const [kind, operator] = [at(node, "kind"), namesIn(listAt(node, "name")).join()];
  const isTurned = kind === "AEXPR_OP" && operator === "=" && !columnOf(at(node, "lexpr"));
  const [left, right] = isTurned ? [at(node, "rexpr"), at(node, "lexpr")] : [at(node, "lexpr"), at(node, "rexpr")];
  const items = at(right, "List") ? listAt(right, "List", "items") : [right];
  const [column, spans] = [
    columnOf(left),
    items.flatMap((item) => [literalOf(item)].filter((span) => span !== undefined)),
  ];
  if (!column || spans.length < items.length) return new Map();
  if ((kind === "AEXPR_OP" || kind === "AEXPR_IN") && operator === "=") return new Map([[column, spans]]);
  // Text has another order than numbers.
  if (items.some((item) => at(item, "A_Const", "sval"))) return new Map();
  const [first = 0, second = 0] = spans.map((span) => Number(span[0]));
  if (kind === "AEXPR_BETWEEN") return new Map([[column, [[first, second]]]]);
  if (kind !== "AEXPR_OP" || !/^[<>]=?$/.test(operator)) return new Map();
  return new Map([[column, [operator.startsWith("<") ? [-Infinity, first] : [first, Infinity]]]]);
}

function allowedBy(condition: unknown, columnOf: ColumnOf): Where {
  if (at(condition, "A_Expr")) return comparison(at(condition, "A_Expr"), columnOf);
  const parts = listAt(condition, "BoolExpr", "args").map((part) => allowedBy(part, columnOf));
  const operator = at(condition, "BoolExpr", "boolop");
  return operator === "AND_EXPR" ? bothOf(parts) : operator === "OR_EXPR" ? eitherOf(parts) : new Map();
}

/** At least every row that the condition allows. What is not understood allows all. */
export function whereOf(condition: unknown, columnOf: ColumnOf): Where {
  const operators = (indexOf([condition]).get("A_Expr") ?? []).flatMap((node) => namesIn(listAt(node, "name")));
  // In MySQL this is OR, so an AND beside it does not narrow the rows.
  return operators.includes("||") ? new Map() : allowedBy(condition, columnOf);
}

/** Whether `where` says all that the condition does: one list of values for each of its columns, and nothing else. */
export function isExact(condition: unknown, where: Where): boolean {
  const isBoth = at(condition, "BoolExpr", "boolop") === "AND_EXPR";
  const parts = isBoth ? listAt(condition, "BoolExpr", "args") : listAt(condition);
  return parts.length === where.size && parts.every((part) => namesIn(listAt(part, "A_Expr", "name")).join() === "=");
}

export const tablesIn = (from: readonly Node[]): Node[] =>
  from.flatMap((item) =>
    item.JoinExpr
      ? tablesIn([...listAt(item, "JoinExpr", "larg"), ...listAt(item, "JoinExpr", "rarg")])
      : [...listAt(item, "RangeVar"), ...listAt(item, "RangeTableSample", "relation", "RangeVar")],
  );
