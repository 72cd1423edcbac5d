// The gate's checks, each by itself. The rest of the core never lets most of these states arise, so they are made by hand.
import { expect, test } from "vitest";
import { cancel } from "../../src/core/blocking.js";
import { leave, spend, spendFailed } from "../../src/core/gate.js";
import { answered } from "../../src/core/outcomes.js";
import { finishStep } from "../../src/core/review.js";
import { compile } from "../rig/bench.js";
import { codesOf, coreOf } from "../rig/core.js";
import { part } from "../rig/folder.js";
import { catalogText } from "./stories.js";

const catalog = compile(catalogText);

function admitted(...sent) {
  const { state, submit } = coreOf(catalog);
  const quietly = (ok) => state.readings.set("plan", { value: { epoch: 1, ok }, updatedAt: 0 });
  quietly(true);
  const [{ bundle }] = submit(...sent);
  const pass = (component) => spend(state, component) && leave(state, component, component.token);
  return { state, bundle, components: [...bundle.components], quietly, pass };
}

const changes = {
  nothing: () => undefined,
  "its payload": ({ component }) => Object.assign(component, { digest: "another" }),
  "its bound values": ({ component }) => Object.assign(component, { bound: { "plan.epoch": 1, more: 2 } }),
  "its certificate": ({ component }) => Object.assign(component, { certificate: { to: 1 } }),
  "its window": ({ token }) => Object.assign(token, { witness: { ...token.witness, window: { index: 1 } } }),
  "its generation": ({ component }) => Object.assign(component, { generation: 2 }),
  "its token": ({ component, token }) => Object.assign(component, { token: { ...token } }),
  "its slot": ({ bundle, component }) => bundle.components.splice(0, 1, { ...component }),
  "its rules": ({ component }) => Object.assign(component, { rules: undefined }),
  "the catalog": ({ state }) => Object.assign(state, { catalog: { ...catalog, digest: "another" } }),
};

test.each(Object.entries(changes))("%s changed between the spend and the call", (what, change) => {
  const { state, bundle, components } = admitted(part("a", "act"));
  const [component] = components;
  const token = spend(state, component);
  change({ state, bundle, component, token });
  expect(leave(state, component, token)?.id).toBe(what === "nothing" ? "a" : undefined);
});

test("a prerequisite that lost its support unnoticed falls at its dependent's gate", () => {
  const { components, quietly, pass } = admitted(
    part("a", "act"),
    part("m", "say", {}, { id: "a", phase: "retained" }),
  );
  quietly(false);
  expect(pass(components[1])).toBeUndefined();
  expect(components.map(codesOf)).toEqual([["check_failed"], ["prerequisite_blocked"]]);
});

test("a prerequisite that fell unnoticed holds its dependent back", () => {
  const { components, pass } = admitted(part("a", "act"), part("m", "say", {}, { id: "a", phase: "retained" }));
  Object.assign(components[0], { phase: "invalidated", stage: "over" });
  expect([pass(components[1]), codesOf(components[1])]).toEqual([undefined, ["prerequisite_blocked"]]);
});

test("a later window no longer needs its prerequisite's support", () => {
  const { state, components, pass } = admitted(
    part("a", "free"),
    part("r", "rolling", { parts: [1, 2] }, { id: "a", phase: "retained" }),
  );
  pass(components[1]);
  answered(state, components[1], { status: "done" });
  cancel(state, [components[0]]);
  expect(pass(components[1])?.window).toEqual({ index: 1, count: 2, value: 2 });
});

test("a spend that failed on disk adds nothing to what is already over", () => {
  const { state, components } = admitted(part("a", "act"));
  spend(state, components[0]);
  cancel(state, components);
  finishStep(state);
  spendFailed(state, components[0], "the disk is full");
  expect([finishStep(state).entries, codesOf(components[0])]).toEqual([[], ["cancelled"]]);
});
