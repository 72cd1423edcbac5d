// Reading a bundle back, also from a ledger that was rebuilt and lacks some of its entries.
import { expect, test } from "vitest";
import { cancel } from "../../src/core/blocking.js";
import { isSettled } from "../../src/core/model.js";
import { stopped, warn } from "../../src/core/outcomes.js";
import { replay, resume } from "../../src/core/restart.js";
import { compile } from "../rig/bench.js";
import { codesOf, coreOf } from "../rig/core.js";
import { part } from "../rig/folder.js";

const catalog = compile(`
catalog: restarted
version: "1"
sources: { site: {} }
routes: { again: {} }
checks: { ok: { require: site.ok, recover: again } }
types:
  free: { adapter: a }
  act: { adapter: a, checks: [ok] }
`);
const started = (ok = true) => coreOf(catalog, { site: { ok } });
const readBack = (entries) => started().step(replay, entries);

test.each(["received", "judged"])("a bundle with an obligation and no %s entry is not taken up", (lost) => {
  const { submit, ledger } = started(false);
  submit(part("a", "act"));
  expect(readBack(ledger).obligations).toHaveLength(1);
  expect(readBack(ledger.filter(({ kind }) => kind !== lost))).toBeUndefined();
});

test("nor is one that has no entries, or a gap among its components", () => {
  const { submit, ledger } = started();
  submit(part("a", "free"), part("b", "free"));
  const gapped = ledger.map((entry) => ({ ...entry, components: entry.components?.slice(1) }));
  expect([readBack([]), readBack(gapped)]).toEqual([undefined, undefined]);
});

test.each([
  [false, "restarted"],
  [true, "outcome_unknown"],
])("what waited is said not to have been sent only if no entry can be missing (missing: %s)", (mayLack, code) => {
  const before = started();
  before.run(before.submit(part("done", "free"), part("waits", "free"))[0]);
  const { step } = started();
  const bundle = step(replay, before.ledger);
  step(resume, bundle, mayLack);
  expect([bundle.components[0].phase, bundle.components.map(codesOf)]).toEqual(["observed_success", [[], [code]]]);
});

test("a bundle is not settled until its stop has been reported, and that report is read back", () => {
  const { submit, send, step, answer, ledger } = started();
  const [action] = submit(part("a", "free"));
  send(action);
  expect(isSettled(action.bundle)).toBe(false);
  step(cancel, [action]);
  expect([isSettled(action.bundle), action.stop]).toEqual([false, expect.stringContaining("being stopped")]);
  step(stopped, action, "It stands still.");
  answer(action);
  expect([isSettled(action.bundle), readBack(ledger).components[0].stop]).toEqual([true, "It stands still."]);
});

test("each warning is kept once, in order", () => {
  const { submit, step, ledger } = started();
  const [action] = submit(part("a", "free"));
  for (const words of [undefined, "", "Windy.", "Dark.", "Windy.", ""]) step(warn, action, words);
  expect(ledger.filter(({ kind }) => kind === "warned")).toHaveLength(2);
  expect(readBack(ledger).components[0].warning).toBe("Windy. Dark.");
});
