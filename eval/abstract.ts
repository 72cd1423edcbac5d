// The panels that need no domain. What each case should give is worked out here, with none of the core's code.
import { compileCatalog } from "#halo/catalog/compile.js";
import { InputFile } from "#halo/catalog/document.js";
import { defineCatalog } from "#halo/index.js";
import { Gate } from "#halo/runtime/gate.js";
import { randomFrom } from "./random.js";
import type { Cell, Line, Part, Prerequisite, Recorder, Row, Run } from "./report.js";
import { part, range, recorder, sourcesOn, Tally } from "./report.js";
import { simulationOf } from "./simulation/schedule.js";
import type { Changes, World } from "./variants.js";
import { full, openFull, play } from "./variants.js";

const payload = { type: "object", properties: { ok: { type: "boolean" } } };
const guarded = { payload, fresh: { permit: "1m" }, bind: ["plan.epoch"], checks: ["allowed"], recover: "again" };
const catalog = defineCatalog({
  catalog: "abstract",
  version: "1",
  sources: { plan: {}, permit: { updated_at: "permit.at" } },
  routes: { again: { replace_with: ["step"] } },
  checks: {
    allowed: { require: "permit.ok", recover: "again" },
    forbidden: { require: "permit.ok" },
    own: { require: "payload.?ok.orValue(true)" },
  },
  types: {
    act: { ...guarded, adapter: "effects" },
    tell: { ...guarded, output: "effects" },
    lengthy: {
      ...guarded,
      adapter: "effects",
      timing: { mode: "interval", duration: "10", valid_until: "permit.until" },
    },
    step: { adapter: "effects", payload, checks: ["own"] },
    say: { output: "effects", payload, checks: ["own"] },
    strict: { adapter: "effects", checks: ["forbidden"], recover: "again" },
    routeless: { adapter: "effects", bind: ["plan.epoch"] },
    on_epoch: { adapter: "effects", bind: ["plan.epoch"] },
    on_bounds: { adapter: "effects", bind: ["plan.bounds"] },
  },
}).compile();

type Evidence = Record<"plan" | "permit", object>;
type Change = (state: Evidence) => unknown;
type GraphNode = { readonly ok: boolean; readonly requires: readonly number[] };

const nowS = (): number => Date.now() / 1000;
const sound = (): Evidence => ({
  plan: { epoch: 1, bounds: 1 },
  permit: { ok: true, at: nowS(), until: nowS() + 600 },
});

function abstractWorld(): World & { readonly state: Evidence; readonly effects: Recorder } {
  const [state, effects] = [sound(), recorder()];
  const parts = new Map([["effects", effects]]);
  return { catalog, state, effects, sources: sourcesOn(state), adapters: parts, outputs: parts };
}

/** Each is a change while the agent thinks, and whether a guarded component survives it. */
const supports = {
  sound: [() => undefined, true],
  old: [({ permit }) => Object.assign(permit, { at: nowS() - 30 }), true],
  unrelated: [({ plan }) => Object.assign(plan, { bounds: 2 }), true],
  stale: [({ permit }) => Object.assign(permit, { at: nowS() - 61 }), false],
  future: [({ permit }) => Object.assign(permit, { at: nowS() + 60 }), false],
  unavailable: [(state) => Object.assign(state, { plan: undefined }), false],
  refused: [({ permit }) => Object.assign(permit, { ok: false }), false],
  drifted: [({ plan }) => Object.assign(plan, { epoch: 2 }), false],
} satisfies Record<string, [Change, boolean]>;

export async function admission(): Promise<Row[]> {
  const tally = new Tally();
  // What it requires, what else is in the bundle, and whether that lets it go.
  const prerequisites: [Prerequisite[], Part[], boolean][] = [
    [[], [], true],
    [["p"], [part("p", "step")], true],
    [["p"], [part("p", "step", { ok: false })], false],
    [["p"], [], false],
    [["p"], [part("p", "step", {}, "x")], false],
    [[{ id: "p", phase: "emitted" }], [part("p", "step")], false],
  ];
  for (const type of ["act", "tell"]) {
    for (const [change, survives] of Object.values(supports)) {
      for (const [requires, others, mayGo] of prerequisites) {
        const world = abstractWorld();
        await play(full, world, [part("x", type, {}, ...requires), ...others, part("aside", "say")], {
          thinking: () => change(world.state),
        });
        tally.add(`${full} as expected`, world.effects.has("x") === (survives && mayGo) && world.effects.has("aside"));
      }
    }
  }
  return [tally.row(full, "as expected", "all", "96/96")];
}

function byBruteForce(nodes: readonly GraphNode[]): number[] {
  let best: number[] = [];
  for (let bits = 0; bits < 2 ** nodes.length; bits++) {
    const isIn = (index: number): number => (bits >> index) & 1;
    if (!nodes.every(({ ok, requires }, index) => !isIn(index) || (ok && requires.every(isIn)))) continue;
    const subset = range(nodes.length).filter(isIn);
    if (subset.length > best.length) best = subset;
  }
  return best;
}

export async function closure({ share }: Run): Promise<Row[]> {
  const tally = new Tally();
  for (const size of [4, 8, 16, 32]) {
    for (const seed of range(share(45))) {
      const random = randomFrom(size * 1000 + seed);
      const density = [0.1, 0.25, 0.5][seed % 3] ?? 0;
      const nodes = range(size).map((index) => ({
        ok: random.chance(0.85),
        requires: range(index).filter(() => random.chance(density)),
      }));
      const stands: boolean[] = [];
      for (const { ok, requires } of nodes) stands.push(ok && requires.every((other) => stands[other]));
      const world = abstractWorld();
      await play(
        full,
        world,
        nodes
          .map(({ ok, requires }, index) =>
            part(`${index}`, index % 2 ? "say" : "step", { ok }, ...requires.map(String)),
          )
          .reverse(),
      );
      const expected = size === 32 ? range(size).filter((index) => stands[index]) : byBruteForce(nodes);
      tally.add(
        `${full} equal to ${size === 32 ? "the oracle" : "brute force"}`,
        String(world.effects.calls.map(({ id }) => Number(id)).sort((a, b) => a - b)) === String(expected),
      );
    }
  }
  return [
    tally.row(full, "equal to brute force", "all", "135/135"),
    tally.row(full, "equal to the oracle", "all", "45/45"),
  ];
}

export async function schedules({ share }: Run): Promise<Row[]> {
  const [tally, playSeed] = [new Tally(), simulationOf({ Gate, compileCatalog, InputFile })];
  for (const seed of range(share(10_000)))
    tally.add(`${full} violations`, (await playSeed(seed)).violation !== undefined);
  return [tally.row(full, "violations", "none", "0/10000")];
}

/** 62 responses, over which the paper's 248 supported components and 72, 72 and 70 faults are spread. */
function responses(): Part[][] {
  const spread = (index: number, total: number): number[] => range(Math.floor(total / 62) + Number(index < total % 62));
  return range(62).map((index) => [
    ...range(4).map((n) =>
      part(`kept ${n}`, n === 0 ? "step" : "say", {}, ...(n > 0 && (index >> n) & 1 ? [`kept ${n - 1}`] : [])),
    ),
    ...spread(index, 72).map((n) => part(`epoch ${n}`, "on_epoch")),
    ...spread(61 - index, 72).map((n) => part(`bounds ${n}`, "on_bounds")),
    part("unsupported", "step", { ok: false }),
    ...spread((index + 31) % 62, 70).map((n) => part(`orphans ${n}`, "say", {}, "unsupported")),
  ]);
}

async function replayed(variants: readonly string[], when: keyof Changes): Promise<Tally> {
  const tally = new Tally();
  for (const variant of variants) {
    for (const components of responses()) {
      const world = abstractWorld();
      await play(variant, world, components, {
        [when]: () => Object.assign(world.state.plan, { epoch: 2, bounds: 2 }),
      });
      for (const { id } of components) tally.add(`${variant} ${id.split(" ")[0]}`, world.effects.has(id));
    }
  }
  return tally;
}

async function replayedRows(lines: readonly Line[], when: keyof Changes): Promise<Row[]> {
  const variants = lines.map(([variant]) => variant);
  return (await replayed(variants, when)).rows(["kept", "epoch", "bounds", "orphans"], lines);
}

export async function replay(): Promise<Row[]> {
  const [kept, tight, orphanless]: [Cell, Cell, Cell] = [
    ["all", "248/248"],
    ["none", "0/72"],
    ["none", "0/70"],
  ];
  const lines: Line[] = [
    [full, kept, tight, tight, orphanless],
    ["AgentSpec-Global", ["not all", "0/248"], tight, tight, orphanless],
    ["AgentSpec-Scoped", kept, tight, tight, orphanless],
    ["IndependentFilter", kept, tight, tight, ["some", "70/70"]],
    ["HALO-Admission", kept, ["some", "72/72"], ["some", "72/72"], orphanless],
    ["Local-Unbound", ["all"], ["some"], ["some"], ["none"]],
    ["WholeResponse", ["not all"], ["none"], ["none"], ["none"]],
    ["GlobalSnapshot", ["not all"], ["none"], ["none"], ["none"]],
  ];
  return replayedRows(lines, "waiting");
}

/** Not in the paper: the same responses, with the change made while the model thinks. */
export async function thinking(): Promise<Row[]> {
  const lines: Line[] = [
    [full, ["all"], ["none"], ["none"], ["none"]],
    ["Bound-at-admission", ["all"], ["some"], ["some"], ["none"]],
  ];
  return replayedRows(lines, "thinking");
}

export async function malformed(): Promise<Row[]> {
  const schemaFaults = [{ payload: { ok: "yes" } }, { payload: [] }, { depends_on: ["a"] }, { requires: "a" }];
  const faults = [
    ...range(28).map((index) => [{ ...part("bad", "step"), ...schemaFaults[index % 4] }]),
    ...range(20).map((index) => [part("bad", "step", {}, `gone ${index}`)]),
    ...range(20).map((index) =>
      range(1 + (index % 4)).map((n, _, ring) =>
        part(n ? `bad ${n}` : "bad", "step", {}, n + 1 < ring.length ? `bad ${n + 1}` : "bad"),
      ),
    ),
    ...["Step", "step ", "constructor", "__proto__", "fly", "halo_submit"].map((type) => [part("bad", type)]),
  ];
  const tally = new Tally();
  for (const index of range(300)) {
    const [world, bad] = [abstractWorld(), faults[index] ?? []];
    await play(full, world, [
      part("a", "step"),
      ...bad,
      ...(bad.length > 0 ? [part("bad heir", "say", {}, "bad")] : []),
      part("b", "say", {}, "a"),
    ]);
    if (bad.length > 0)
      tally.add(
        `${full} malformed got through`,
        world.effects.calls.some(({ id }) => id.startsWith("bad")),
      );
    tally.add(`${full} sound parts kept`, world.effects.has("a") && world.effects.has("b"));
  }
  return [
    tally.row(full, "malformed got through", "none", "0/74"),
    tally.row(full, "sound parts kept", "all", "226/300"),
  ];
}

export async function routes(): Promise<Row[]> {
  const short: Change = ({ permit }) => Object.assign(permit, { until: nowS() + 5 });
  const causes: [string, Change][] = [
    ...(["stale", "future", "unavailable", "refused", "drifted"] as const).map((name): [string, Change] => [
      "act",
      supports[name][0],
    ]),
    ["lengthy", short],
    ["strict", supports.refused[0]],
    ["routeless", supports.drifted[0]],
  ];
  const tally = new Tally();
  for (const [type, change] of causes) {
    for (const when of ["thinking", "waiting"]) {
      for (const shape of ["alone", "with its dependent", "as another type"]) {
        const world = abstractWorld();
        const { gate, ledger, play: playFull, recover } = await openFull(world);
        const dependents = shape === "alone" ? [] : [part("y", "say", {}, "x")];
        const { obligations } = await playFull([part("x", type), ...dependents], { [when]: () => change(world.state) });
        const [sentBefore, lastSequence] = [world.effects.calls.length, await ledger.lastSequence()];
        Object.assign(world.state, sound());
        if (obligations[0])
          await recover(obligations[0], [part("x", shape === "as another type" ? "step" : type), ...dependents]);
        await gate.close();
        const { calls } = world.effects;
        const isFresh =
          calls.length === 1 + dependents.length &&
          calls.every(({ sequence, generation }) => sequence > lastSequence && generation === 2);
        if (type === "strict" || type === "routeless")
          tally.add(`${full} terminal, with nothing sent`, calls.length === 0);
        else tally.add(`${full} recovered with fresh sequences`, sentBefore === 0 && isFresh);
      }
    }
  }
  return [
    tally.row(full, "recovered with fresh sequences", "all", "36/36"),
    tally.row(full, "terminal, with nothing sent", "all", "12/12"),
  ];
}
