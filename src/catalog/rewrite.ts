// What is run is not quite what the author wrote: patterns are linear, loops are metered, and sources may be called `map`.
import type { ASTNode } from "@marcbachmann/cel-js";
import { compilePattern } from "./cel.js";
import { childrenOf, comprehensions, namespaces, pathOf, typeNames } from "./footprint.js";

interface Insertion {
  readonly at: number;
  readonly text: string;
}

/** The library lets no variable have a type's name. */
export const aliasOf = (name: string): string => (typeNames.includes(name) ? `_${name}` : name);

/** Where the dot of a method call is. Closing brackets may stand between it and its receiver. */
function dotOf(source: string, receiver: ASTNode, method: string): number {
  const found = new RegExp(`^[\\s)]*(?=\\.${method}\\b)`).exec(source.slice(receiver.end));
  if (!found) throw new Error(`write .${method}( right after what it works on`);
  return receiver.end + found[0].length;
}

export function rewrite(
  source: string,
  root: ASTNode,
  aliased: readonly string[],
  readsPayload: boolean,
): { text: string; isMetered: boolean } {
  const insertions: Insertion[] = [];
  const insert = (at: number, text: string): void => void insertions.push({ at, text });
  let isMetered = false;

  /** `charge` is what reading a variable costs here: nothing, only a text's length, or all that is in it. */
  const visit = (node: ASTNode, inLoop: boolean, charge: "nothing" | "text" | "all" = "all"): void => {
    if (node.op === "id" && aliased.includes(node.args)) insert(node.start, "_");
    const [first] = pathOf(node) ?? [];
    const isVariable =
      first !== undefined && !namespaces.includes(first) && (aliased.includes(first) || !typeNames.includes(first));
    if (isVariable && inLoop && charge !== "nothing" && !source.slice(node.start, node.end).includes("?"))
      insert(node.end, `.spend_${charge}()`);
    const called = node.op === "call" || node.op === "rcall" ? node.args[0] : "";
    const isLoop = readsPayload && node.op === "rcall" && comprehensions.has(called);
    if (node.op === "rcall" && isLoop) insert(dotOf(source, node.args[1], called), ".spend_turns()");
    if (node.op === "rcall" && called === "matches") {
      const [pattern] = node.args[2];
      const isWritten = pattern?.op === "value" && typeof pattern.args === "string";
      if (isWritten) compilePattern(pattern.args as string);
      insert(dotOf(source, node.args[1], called) + 1, isWritten ? "linear_" : "metered_");
      isMetered ||= !isWritten;
    }
    isMetered ||= isLoop;
    const binds = node.op === "rcall" && (comprehensions.has(called) || called === "bind");
    for (const [index, child] of childrenOf(node).entries()) {
      const isLookedInto = index === 0 && [".", ".?", "[]", "[?]"].includes(node.op);
      const isFree = isLookedInto || called === "has" || (binds && index < 2);
      visit(child, inLoop || (isLoop && index > 1), isFree ? "nothing" : called === "size" ? "text" : "all");
    }
  };
  visit(root, false);
  const text = insertions
    .sort((a, b) => b.at - a.at)
    .reduce((whole, { at, text: more }) => whole.slice(0, at) + more + whole.slice(at), source);
  return { text, isMetered };
}
