// Usage: npm run simulate -- [COUNT [FIRST_SEED]]. With a count of 1 it prints the schedule, step by step.
import { compileCatalog } from "#halo/catalog/compile.js";
import { InputFile } from "#halo/catalog/document.js";
import { Gate } from "#halo/runtime/gate.js";
import { simulationOf } from "./schedule.js";

const [count = 1_000_000, first = 0] = process.argv.slice(2).map(Number);
const play = simulationOf({ Gate, compileCatalog, InputFile });
const totals = { schedules: 0, steps: 0, calls: 0, crashes: 0, recoveries: 0, violations: 0 };
for (let seed = first; seed < first + count && totals.violations < 10; seed++) {
  const { violation, ...counts } = await play(seed, count === 1 ? console.log : undefined);
  for (const [name, value] of Object.entries({ ...counts, schedules: 1, violations: Number(violation !== undefined) }))
    totals[name as keyof typeof totals] += value;
  if (violation)
    console.log(
      `Seed ${seed}: ${count === 1 ? violation.stack : violation.message}. Replay it with: npm run simulate -- 1 ${seed}`,
    );
  if (totals.schedules % 100_000 === 0) console.error(`${totals.schedules} so far`);
}
console.log(JSON.stringify(totals));
process.exitCode = Number(totals.violations > 0);
