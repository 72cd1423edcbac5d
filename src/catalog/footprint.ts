// What an expression reads, taken from its syntax tree so that it is never declared twice.
import type { ASTNode } from "@marcbachmann/cel-js";

export const comprehensions = new Set(["all", "exists", "exists_one", "map", "filter"]);

/** CEL's names for its types. A source may take one over, as `map` does. */
export const typeNames = "bool bytes double dyn int list map null_type string type uint".split(" ");
export const namespaces = ["cel", "google", "optional"];

const isNode = (value: unknown): value is ASTNode => typeof value === "object" && value !== null && "op" in value;

export function childrenOf(node: ASTNode): ASTNode[] {
  return node.op === "value" ? [] : [node.args as unknown].flat(2).filter(isNode);
}

/** `a.b["c"]` as a list of names; undefined for anything that is not just a way into a variable. */
export function pathOf(node: ASTNode): string[] | undefined {
  if (node.op === "id") return [node.args];
  if (node.op !== "." && node.op !== ".?" && node.op !== "[]" && node.op !== "[?]") return undefined;
  const [object, key] = node.args;
  const name = typeof key === "string" ? key : key.op === "value" ? key.args : undefined;
  const base = pathOf(object);
  return base && typeof name === "string" ? [...base, name] : undefined;
}

/** The longest paths that an expression reads, without the variables that it binds itself. */
export function pathsIn(node: ASTNode, bound: readonly string[]): string[][] {
  const path = pathOf(node);
  if (path) return bound.includes(path[0] ?? "") ? [] : [path];
  if (node.op === "rcall") {
    const [name, receiver, [variable, ...rest]] = node.args;
    const isBind = name === "bind" && receiver.op === "id" && receiver.args === "cel";
    if (variable?.op === "id" && (isBind || comprehensions.has(name))) {
      const [outside, inside] = isBind ? [rest.slice(0, 1), rest.slice(1)] : [[receiver], rest];
      return [
        ...outside.flatMap((child) => pathsIn(child, bound)),
        ...inside.flatMap((child) => pathsIn(child, [...bound, variable.args])),
      ];
    }
  }
  return childrenOf(node).flatMap((child) => pathsIn(child, bound));
}
