// Usage: npm run eval [-- --quick] [-- PANEL…]. Prints each figure beside the paper's, and fails if the full protocol
// loses or leaks anything, or a weaker variant does not show its failure. --quick plays a tenth of the repetitions.
// Or: npm run eval -- agent [TASK…] [--model anthropic:NAME | openai:NAME].
import { parseArgs } from "node:util";
import { admission, closure, malformed, replay, routes, schedules, thinking } from "./abstract.js";
import { crazyflie, motion, profiles, px4 } from "./flying.js";
import { git } from "./merging.js";
import { protocol } from "./protocol.js";
import type { Row, Run } from "./report.js";

const panels: Readonly<Record<string, (run: Run) => Promise<Row[]>>> = {
  admission,
  closure,
  protocol,
  schedules,
  replay,
  thinking,
  malformed,
  px4,
  profiles,
  motion,
  routes,
  crazyflie,
  git,
};
const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: { quick: { type: "boolean" }, model: { type: "string" } },
});
if (positionals[0] === "agent") {
  const isAll = await (await import("./agent/run.js")).evaluateAgent(values.model, positionals.slice(1));
  // A model's failures are a finding. The script's are a fault of the gate's.
  process.exit(isAll || values.model ? 0 : 1);
}
const unknown = positionals.find((name) => !Object.hasOwn(panels, name));
if (unknown) throw new Error(`There is no panel ${unknown}. Known: ${Object.keys(panels).join(", ")}.`);
const share = (count: number): number => (values.quick ? Math.ceil(count / 10) : count);

console.log("| Panel | Variant | Ours (the paper's) |\n| --- | --- | --- |");
for (const name of positionals.length > 0 ? positionals : Object.keys(panels)) {
  const rows = (await panels[name]?.({ share })) ?? [];
  for (const variant of new Set(rows.map((row) => row.variant))) {
    const cells = rows
      .filter((row) => row.variant === variant)
      .map((row) => `${row.name} ${row.ours}${row.paper && ` (${row.paper})`}${row.holds ? "" : " **UNEXPECTED**"}`);
    console.log(`| ${name} | ${variant} | ${cells.join("; ")} |`);
  }
  if (rows.some(({ holds }) => !holds)) process.exitCode = 1;
}
