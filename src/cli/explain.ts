import type { Expression, TypeRules } from "../core/catalog.js";
import { seconds } from "../core/words.js";
import { authored } from "./catalog-file.js";

const fieldsOf = (expressions: readonly (Expression | undefined)[]): string =>
  [...new Set(expressions.flatMap((expression) => expression?.fields ?? []))].join(", ");

function linesOf(rules: TypeRules): [string, string][] {
  const { timing, checks, preconditions } = rules;
  const reading = (label: string, list: typeof checks): [string, string][] =>
    list.map(({ name, require }) => [`${label} ${name}`, fieldsOf([require]) || "no source"]);
  return [
    ["footprint", rules.footprint.join(", ") || "no source"],
    ["fresh", [...rules.fresh].map(([source, ms]) => `${source} within ${seconds(ms)}`).join(", ")],
    ...rules.bind.map(({ text }): [string, string] => ["bound to", text]),
    ...reading("check", checks),
    ...reading("precondition", preconditions),
    ["certificate", fieldsOf([rules.certificate])],
    [
      timing.mode,
      timing.mode === "point"
        ? ""
        : timing.mode === "rolling"
          ? timing.windows.text
          : `${timing.duration.text} seconds, before ${timing.validUntil?.text ?? "its evidence is stale"}`,
    ],
    ["success", fieldsOf([rules.success?.when])],
    ["approval", rules.approval?.when.text ?? ""],
    ["budgets", rules.budgets.map(({ name }) => name).join(", ")],
    ["history", rules.marks.map(({ name, counts }) => `${name}, when ${counts}`).join("; ")],
    ["attached", fieldsOf([rules.attach])],
  ];
}

export function explain(name: string | undefined): void {
  for (const rules of authored(name).catalog.types.values()) {
    const lines = linesOf(rules).filter(([, text]) => text);
    const width = Math.max(...lines.map(([label]) => label.length));
    console.log(
      `${rules.name}: ${rules.kind} through ${rules.via}\n${lines.map(([label, text]) => `  ${label.padEnd(width)}  ${text}\n`).join("")}`,
    );
  }
}
