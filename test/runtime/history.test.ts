import { cpSync } from "node:fs";
import { expect, test } from "vitest";
import { secretsInValue } from "../../src/catalog/secrets.js";
import { bench, compile } from "../rig/bench.js";
import { folder, part, phases, until } from "../rig/folder.js";

const catalog = `
catalog: repository
version: "1"
routes: { again: {} }
history:
  edit: { types: [edit], when: '!payload.path.endsWith(".md")', value: payload.path }
  passed: { types: [test], counts: succeeded, when: result.failed == 0 }
  release: { types: [release] }
checks:
  tested: { require: history.passed.began > history.edit.ended, recover: again }
  once: { require: history.release.count == 0 }
types:
  edit: &action { adapter: effects, payload: { type: object } }
  test: *action
  step: *action
  push: { <<: *action, preconditions: [tested] }
  deploy: { <<: *action, checks: [tested] }
  release: { <<: *action, preconditions: [once] }
`;

async function repository(dataDir?) {
  const rig = await bench(catalog, {}, dataDir);
  let count = 0;
  async function begin(type, payload = {}) {
    const id = `${type} ${++count}`;
    const answer = await rig.submit([part(id, type, { ...payload, hang: true })], 0);
    await until(() => rig.sent().includes(id));
    return (failed = 0) => rig.answer(id, { status: "done", result: { failed } }) ?? rig.status(answer, 60_000);
  }
  const run = async (type, payload = {}) =>
    phases(await rig.submit([part("it", type, { ...payload, count: ++count })])).it;
  return { ...rig, begin, run, pass: async (failed = 0) => (await begin("test"))(failed) };
}
const [ok, untested, code] = ["observed_success", "withheld tested", { path: "a.ts" }];

test("only tests that began after the last edit had ended count, and only if they passed", async () => {
  const { begin, run, pass } = await repository();
  const outcomes = [await run("push")];
  const testing = await begin("test");
  await run("edit", code);
  await testing();
  outcomes.push(await run("push"));
  const editing = await begin("edit", code);
  await pass();
  outcomes.push(await run("push"));
  await editing();
  await pass(1);
  outcomes.push(await run("push"));
  await pass();
  await run("edit", { path: "notes.md" });
  outcomes.push(await run("push"));
  // A call of which it cannot be told whether it counts does.
  await run("edit");
  expect([...outcomes, await run("push")]).toEqual([untested, untested, untested, untested, ok, untested]);
});

test("an edit that comes while the push is on its way to the ledger still stops it", async () => {
  const rig = await repository();
  await rig.pass();
  const edit = await rig.submit([part("wait", "step", { hang: true }), part("edit", "edit", code, "wait")], 0);
  await until(() => rig.sent().includes("wait"));
  rig.disk.onAppend = async (entries) => {
    if (!entries.some(({ kind, bundle }) => kind === "spent" && bundle !== edit.bundle)) return;
    rig.answer("wait");
    await until(() => rig.gate.oversight.state.history.calls.size > 0);
  };
  expect([await rig.run("push"), rig.sent().includes("it")]).toEqual(["invalidated tested", false]);
});

test("as a check, a rule stops what runs, and its obligation is ready once the rule holds", async () => {
  const { begin, run, pass, stops, gate } = await repository();
  await pass();
  await begin("deploy");
  await run("edit", code);
  await run("push");
  const states = () => gate.obligations("agent").map(({ state }) => state);
  expect([stops.length, states().includes("ready_for_readmission")]).toEqual([1, false]);
  await pass();
  expect(states()).toContain("ready_for_readmission");
});

test("a call is not earlier than itself, and of two that race for the one release, one gets it", async () => {
  const { submit, sent, gate, run } = await repository();
  await submit([part("a", "release"), part("b", "release")]);
  expect(sent()).toEqual(["a"]);
  await expect(gate.oversight.forget("releas", "test")).rejects.toThrow("release");
  await gate.oversight.forget("release", "test");
  expect([await run("release"), await run("release")]).toEqual([ok, "withheld once"]);
});

test("an edit counts after a crash at the moment that it was sent, and after the clock has been set back", async () => {
  const [rig, copy] = [await repository(), folder().path];
  await rig.clock.advance(3_600_000);
  await rig.pass();
  rig.disk.onAppend = (entries) =>
    entries.some(({ kind }) => kind === "spent") && cpSync(rig.dataDir, copy, { recursive: true });
  await rig.run("edit", code);
  const after = await repository(copy);
  expect(after.gate.oversight.state.history.tallies.get("edit")).toMatchObject({ count: 1, value: "a.ts" });
  expect([await after.run("push"), await after.pass().then(() => after.run("push"))]).toEqual([untested, ok]);
});

test.each([
  ["history.passed.began >", "history.pased.began >", /no name in history "pased"/],
  ["history.edit.ended", "history.edit.end", /no field of a tally "end"/],
  ["types: [release]", "types: [relase]", /no type "relase"/],
  ["counts: succeeded, ", "", /"result"/],
  ["checks: [tested]", "bind: [history.edit]", /no basis shows the history/],
])("%s written as %s is refused", (right, wrong, words) =>
  expect(() => compile(catalog.replace(right, wrong))).toThrow(words),
);

test("a catalog with no history may still call a source that", async () => {
  const text =
    "catalog: a\nversion: '1'\nsources: { history: {}, result: {} }\nchecks: { c: { require: history.n == result } }\ntypes: { t: { adapter: effects, checks: [c] } }";
  const { submit, change } = await bench(text, { history: { n: 1 }, result: 1 });
  expect(phases(await submit([part("a", "t")]))).toEqual({ a: ok });
  await change("history", undefined);
  expect(phases(await submit([part("b", "t")]))).toEqual({ b: "withheld unavailable" });
});

test("secrets are found wherever they stand in a value, and ordinary text has none", () => {
  const mixed = (length) => "q7Rz2Kp9Xw".repeat(9).slice(0, length);
  const found = [
    { list: [{ deep: `a\nghp_${mixed(36)}` }] },
    { [`AKIA${mixed(16).toUpperCase()}`]: 1 },
    { AWS_SECRET_ACCESS_KEY: mixed(40) },
    `postgres://admin:${mixed(12)}@db.internal/main`,
  ];
  expect(found.map((value) => secretsInValue(value).length)).toEqual([1, 1, 1, 1]);
  expect(
    secretsInValue({ text: "The password is in the vault.", commit: "a1".repeat(20), account_id: "123456789012" }),
  ).toEqual([]);
});
