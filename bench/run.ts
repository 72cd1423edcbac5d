// Usage: npm run bench [-- NAME…]. Prints a Markdown table, draws it in out/speed.svg, and fails if a goal is missed.
import { mkdirSync, writeFileSync } from "node:fs";
import { cpus } from "node:os";
import { chartOf } from "./chart.js";
import * as core from "./core.js";
import { gateway } from "./gateway.js";
import * as load from "./load.js";
import { map } from "./map.js";
import type { Row } from "./measure.js";
import { postgres } from "./postgres.js";
import * as scale from "./scale.js";

const all: Readonly<Record<string, () => Promise<Row[]>>> = { ...core, ...scale, ...load, gateway, map, postgres };
const names = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(all);
const unknown = names.find((name) => !Object.hasOwn(all, name));
if (unknown) throw new Error(`There is no benchmark ${unknown}. Known: ${Object.keys(all).join(", ")}.`);

console.log(
  `Node ${process.version}, ${cpus().length} × ${cpus()[0]?.model}\n\n| What | Median (p95) | Result | Goal |\n| --- | --- | --- | --- |`,
);
const rows: Row[] = [];
for (const name of names) {
  for (const row of (await all[name]?.()) ?? []) {
    const { what, figures, result, goal, met } = row;
    console.log(`| ${what} | ${figures} | ${result} | ${goal ? `${goal}: ${met ? "met" : "**missed**"}` : ""} |`);
    if (!met) process.exitCode = 1;
    if (row.most) rows.push(row);
  }
}
mkdirSync("out", { recursive: true });
writeFileSync("out/speed.svg", chartOf(rows));
