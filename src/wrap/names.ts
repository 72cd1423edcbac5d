// The tools and arguments that a config names. A slip in one would turn its rule off in silence.
import type { Path } from "../catalog/document.js";
import { quoted } from "../core/words.js";
import type { Wrapping } from "./options.js";
import { argumentsOf } from "./roles.js";
import { isCalled, type Offered } from "./toolbox.js";

/** Throws an InputError for those that are wrong. Gives notes on those that may belong to a server that is down. */
export function checkNames({ file, options }: Wrapping, all: readonly Offered[], areAllUp: boolean): string[] {
  const notes: string[] = [];
  const named = (at: Path, name: string, place?: "key"): Offered[] => {
    const found = all.filter((offered) => isCalled(offered, name));
    if (found.length === 0 && areAllUp)
      file.expectKnown(
        ["wrap", ...at],
        "tool",
        name,
        all.flatMap(({ key, tool }) => [...new Set([tool.name, key])]),
        place,
      );
    else if (found.length === 0) notes.push(`The config names ${quoted(name)}, which no server that is running has.`);
    return found;
  };
  for (const section of ["history", "checks"] as const)
    for (const [key, { tools }] of Object.entries(options[section]))
      for (const [index, name] of tools.entries()) if (name !== "*") named([section, key, "tools", index], name);
  for (const [name, { sql, names = [], rests_on = [] }] of Object.entries(options.tools)) {
    for (const { tool, role } of named(["tools", name], name, "key")) {
      const [at, known] = [["wrap", "tools", name], argumentsOf(tool)];
      if (role.is === "sql" && role.sql === undefined)
        file.report(at, "say which argument holds the statement, as in sql: query.");
      for (const [key, given] of Object.entries({ sql: sql === undefined ? [] : [sql], names }))
        for (const argument of known.length > 0 ? given : [])
          file.expectKnown([...at, key], "argument", argument, known);
    }
    for (const [index, read] of rests_on.entries())
      if (
        named(["tools", name, "rests_on", index], read).some(({ role }) => role.is === "write" || role.repeat === false)
      )
        file.report(
          ["wrap", "tools", name, "rests_on", index],
          `${quoted(read)} is not made again, so nothing can rest on it. If it changes nothing, give it is: read and repeat: true.`,
        );
  }
  file.throwIfWrong();
  return notes;
}
