// What the gate tells an agent is put together from a catalog's names and other programs' words, and has to read whole.
import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { shortened } from "../../src/mcp/short.js";
import { bench } from "../rig/bench.js";
import { part } from "../rig/folder.js";
import { root } from "../rig/process.js";

const [, table] = /## Reasons([\s\S]*?)\n\nA call/.exec(readFileSync(`${root}docs/tools.md`, "utf8"));
const codes = [...table.matchAll(/^\|(.*?)\|/gm)].flatMap(([, cell]) => cell.match(/(?<=`)\w+(?=`)/g) ?? []);

// Case counts, since a random id can spell "nan".
const flaw = /undefined|NaN|\[object|\b[Nn]one\b| {2}|\n| [.,:]|[.?!][.,]|\(\)|\b[Aa] [aeioAEIO]|[^.?]$/;

/** Each rule reads `count` fields. */
function catalogWith(count) {
  const fields = Array.from({ length: count }, (_, index) => `door.f${index}`);
  const action = {
    adapter: "effects",
    payload: { type: "object", properties: { n: { type: "number" } } },
    recover: "again",
  };
  const types = Object.entries({
    act: {},
    checked: { checks: ["open"] },
    bound: { bind: ["door.epoch", ...fields] },
    fresh: { fresh: { old: "1s" } },
    unread: { bind: ["door.epoch"], checks: ["up"] },
    long: { timing: { mode: "interval", duration: "100", valid_until: "old.at" } },
    echo: { prerequisites: [{ type: ["act", "own"].slice(0, count || 1), required: true }] },
    alone: { prerequisites: [] },
    own: { resource: "arm", expires: "1s" },
    halt: { resource: "arm", preempts: true },
    pay: { approval: true },
    spend: {},
  });
  return JSON.stringify({
    catalog: "c",
    version: "1",
    sources: { door: {}, down: {}, old: { updated_at: "old.at" } },
    routes: { again: {} },
    budgets: { daily: { types: ["spend"], amount: "payload.n", limit: 1, per: "1d" } },
    checks: {
      open: { require: ["payload.n > 5", ...fields].join(" && "), recover: "again" },
      up: { require: "down.up", recover: "again" },
    },
    types: Object.fromEntries(types.map(([name, more]) => [name, { ...action, ...more }])),
  });
}

/** Blocks a component for every reason, each with `count` dependents. `cause` is what the connectors say. */
async function answersWith(count, cause) {
  const door = (value) => ({
    epoch: value,
    ...Object.fromEntries(Array.from({ length: count }, (_, index) => [`f${index}`, value > 0])),
  });
  const failing = {
    get up() {
      throw new Error(cause);
    },
  };
  const [catalog, world] = [catalogWith(count), { door: door(1), old: { at: 1 }, down: failing }];
  const { gate, clock, answer, change, disk, dataDir, close } = await bench(catalog, world);
  const { basis } = await gate.observe("agent");
  const bundles = [];
  async function send(type, payload = {}, { requires = [], beside = [], ...more } = {}) {
    const id = `c${bundles.length}`;
    const dependents = Array.from({ length: count }, (_, index) => part(`d${index}`, "act", {}, id));
    const components = [part(id, type, payload, ...requires), ...dependents, ...beside];
    bundles.push(await gate.submit("agent", { components, basis, ...more }, { waitMs: 0 }));
    await clock.advance(0);
    return { id, ...bundles.at(-1) };
  }
  await change("door", door(0));
  for (const type of ["nothing", "checked", "bound", "fresh", "unread", "long", "echo", "spend"])
    await send(type, { n: 2 });
  await send("bound", {}, { basis: "unknown" });
  await send(
    "act",
    { n: "text" },
    {
      beside: [
        7,
        part("twice", "act"),
        part("twice", "act"),
        part("loop", "act", {}, "loop"),
        part("after", "act", {}, "loop"),
      ],
    },
  );
  for (const type of ["echo", "alone"])
    await send(type, {}, { requires: ["first", "absent"], beside: [part("first", "pay")] });
  for (const status of ["refused", "unknown", "not_observed"]) {
    answer((await send("act", { hang: true })).id, { status, message: cause });
    await clock.advance(0);
  }
  await send("own", { hang: true });
  await send("own");
  await clock.advance(1000);
  await send("halt");
  await gate.oversight.decide((await send("pay")).components[0].approval.id, "deny", "olga");
  await gate.cancel("agent", (await send("pay")).bundle);
  await gate.oversight.setPaused(true, "olga");
  await send("act");
  await gate.oversight.setPaused(false, "olga");
  const { id } = await send("act", { hang: true }, { beside: [part("then", "act", {}, `c${bundles.length}`)] });
  disk.full = true;
  answer(id);
  await clock.advance(0);
  disk.full = false;
  await send("pay");
  await close();
  const after = await bench(catalog, world, dataDir);
  return Promise.all(bundles.map((bundle) => after.status(bundle)));
}

test.each(
  [0, 1, 12].flatMap((count) => ["", "it is down", "It is down.\n", "Is it on?"].map((cause) => [count, cause])),
)("every reason and next step is whole, with %i subjects and the cause %j", async (count, cause) => {
  const answers = await answersWith(count, cause);
  const reasons = answers.flatMap(({ components }) => components.flatMap((component) => component.reasons));
  expect(new Set(reasons.map(({ code }) => code))).toEqual(new Set(codes));
  const steps = answers.flatMap(({ obligations }) => obligations.map(({ next }) => next));
  expect([...new Set([...reasons.map(({ message }) => message), ...steps])].filter((text) => flaw.test(text))).toEqual(
    [],
  );
  const lines = answers.flatMap((structuredContent) =>
    shortened({ structuredContent }, []).content[0].text.split("\n"),
  );
  const prose = lines.filter((line) => !/^(Next|basis|\w+): (halo_|s_|\{)|:$/.test(line));
  expect([...new Set(prose)].filter((line) => flaw.test(line))).toEqual([]);
});
