import { describe, expect, test } from "vitest";
import { simulationOf } from "../../eval/simulation/schedule.js";
import { compileCatalog } from "../../src/catalog/compile.js";
import { InputFile } from "../../src/catalog/document.js";
import { Gate } from "../../src/runtime/gate.js";

const play = simulationOf({ Gate, compileCatalog, InputFile });

describe("schedules that once found a fault", () => {
  test.each([
    [2, "a retry of a plan with a preempting action in it was carried out again"],
    [259, "a message that was not_observed never settled"],
    [340, "and its caller was never answered"],
    [82_268, "a stop that ended first freed a resource whose earlier action had not fallen silent"],
    [995_475, "after a restart, lost support did not reach a recovery below a finished prerequisite"],
  ])("seed %i: %s", async (seed) => expect((await play(seed)).violation).toBeUndefined());
});

test("a seed replays exactly", async () => {
  const [first, second] = [[], []];
  await play(7, (line) => first.push(line));
  await play(7, (line) => second.push(line));
  expect([first.length > 20, first]).toEqual([true, second]);
});

test("300 schedules keep every promise", async () => {
  for (let seed = 1000; seed < 1300; seed++) expect((await play(seed)).violation, `seed ${seed}`).toBeUndefined();
});
