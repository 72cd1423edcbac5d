// Usage: npm run bench [-- NAME…]. Prints a Markdown table, and fails if a goal is missed.
import { cpus } from "node:os";
import * as scale from "./scale.mjs";

const all = { ...scale };
const names = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(all);
const unknown = names.find((name) => !Object.hasOwn(all, name));
if (unknown) throw new Error(`There is no benchmark ${unknown}. Known: ${Object.keys(all).join(", ")}.`);

console.log(
  `Node ${process.version}, ${cpus().length} × ${cpus()[0].model}\n\n| What | Figures | Result | Goal |\n| --- | --- | --- | --- |`,
);
for (const name of names) {
  for (const { what, figures, result, goal, met } of await all[name]()) {
    console.log(`| ${what} | ${figures} | ${result} | ${goal ? `${goal}: ${met ? "met" : "**missed**"}` : ""} |`);
    if (!met) process.exitCode = 1;
  }
}
