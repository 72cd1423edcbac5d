// An obligation is ready only while handing its component in again would be admitted.
import { expect, test } from "vitest";
import { cancel } from "../../src/core/blocking.js";
import { spend } from "../../src/core/gate.js";
import { nextDeadline, review } from "../../src/core/review.js";
import { compile } from "../rig/bench.js";
import { codesOf, coreOf } from "../rig/core.js";
import { part } from "../rig/folder.js";

const catalog = compile(`
catalog: ready
version: "1"
sources: { site: {}, door: {}, permit: {} }
routes: { again: { expires: 1m } }
checks:
  ok: { require: site.ok, recover: again }
  calm: { require: site.calm, recover: again }
  open: { require: door.open, recover: again }
  final: { require: site.licensed }
  near: { require: 'self.certificate.to - self.certificate.from <= site.reach', recover: again }
types:
  free: &action { adapter: a, payload: { type: object }, recover: again }
  enter: { <<: *action, checks: [ok], preconditions: [open] }
  knock: { <<: *action, preconditions: [open] }
  picky: { <<: *action, checks: [ok, calm] }
  licensed: { <<: *action, checks: [ok, final] }
  timely: { <<: *action, checks: [ok], fresh: { permit: 10s } }
  patient: { <<: *action, fresh: { door: 30s } }
  leg: { <<: *action, certificate: '{"from": self.previous == null ? 0 : self.previous.to, "to": payload.to}', checks: [near] }
  say: { output: o }
`);
const ready = "ready_for_readmission";

function site(more = {}, open = true) {
  const sound = { ok: true, calm: true, licensed: true, reach: 5 };
  return coreOf(catalog, { site: { ...sound, ...more }, door: { open }, permit: {} });
}
const obligationOf = ({ bundle, slot }) => bundle.obligationAt.get(slot);
const stateOf = (component) => obligationOf(component)?.record.state;

test.each([
  ["nothing", [], "external_support_received"],
  ["a message", ["message"], "external_support_received"],
  ["an action that is done", ["done"], "external_support_received"],
  ["an action that may yet make it true", ["waits"], ready],
])("a precondition that was not judged at admission, below %s", (_, requires, expected) => {
  const { submit, run, set } = site({ ok: false });
  const above = [part("message", "say"), part("done", "free"), part("waits", "free")];
  const [, done, , blocked] = submit(...above, part("c", "enter", {}, ...requires));
  run(done);
  set("door", { open: false });
  set("site", { ok: true });
  expect(stateOf(blocked)).toBe(expected);
});

test("a leg is judged from the end of the last unfinished leg above it", () => {
  const { submit, set } = site();
  const far = submit(
    part("a", "leg", { to: 4 }),
    part("b", "leg", { to: 8 }, "a"),
    part("between", "free", {}, "b"),
    part("far", "leg", { to: 15 }, "a", "between"),
  ).at(-1);
  set("site", { reach: 6 });
  expect(stateOf(far)).toBe("created");
  set("site", { reach: 7 });
  expect(stateOf(far)).toBe(ready);
});

test("one of two failed checks coming back is news, and not yet readiness", () => {
  const { submit, set } = site({ ok: false, calm: false });
  const [blocked] = submit(part("c", "picky"));
  set("site", { ok: true });
  expect(stateOf(blocked)).toBe("external_support_received");
  set("site", { calm: true });
  expect(stateOf(blocked)).toBe(ready);
});

test("one reason with no way back is enough to open no obligation", () => {
  const [blocked] = site({ ok: false, licensed: false }).submit(part("c", "licensed"));
  expect([codesOf(blocked), stateOf(blocked)]).toEqual([["check_failed", "check_failed"], undefined]);
});

test("readiness is taken back when the first evidence ages, though no source changes", () => {
  const { state, submit, set, advance, step } = site({ ok: false });
  const [, blocked] = submit(part("above", "patient"), part("c", "timely", {}, "above"));
  const obligation = obligationOf(blocked);
  set("site", { ok: true });
  expect([stateOf(blocked), nextDeadline(state, obligation)]).toEqual([ready, 10_001]);
  advance(10_001);
  step(review, [obligation]);
  expect([stateOf(blocked), nextDeadline(state, obligation)]).toEqual(["external_support_received", 60_000]);
});

test("fresh evidence is news to one that was blocked as stale", () => {
  const { submit, read, advance } = site({ ok: false });
  advance(10_001);
  const [blocked] = submit(part("c", "timely"));
  read("permit", { updatedAt: 10_001 });
  expect([codesOf(blocked), stateOf(blocked)]).toEqual([["stale", "check_failed"], "external_support_received"]);
});

test("readiness is taken back when a prerequisite is cancelled", () => {
  const { submit, set, step } = site({ ok: false });
  const [above, blocked] = submit(part("above", "free"), part("c", "picky", {}, "above"));
  set("site", { ok: true });
  expect(stateOf(blocked)).toBe(ready);
  step(cancel, [above]);
  expect(stateOf(blocked)).toBe("external_support_received");
});

test("a precondition that failed at the last check must hold again, also below an action that is not done", () => {
  const { submit, step, set } = site({}, false);
  const [, blocked] = submit(part("above", "free"), part("c", "knock", {}, { id: "above", phase: "retained" }));
  step(spend, blocked);
  expect([blocked.phase, stateOf(blocked)]).toEqual(["invalidated", "created"]);
  set("door", { open: true });
  expect(stateOf(blocked)).toBe(ready);
});
