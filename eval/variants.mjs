// The full protocol and its weaker variants, behind one interface. The variants are built here from the core's parts:
// the product has no switch for any of them.
import { isDeepStrictEqual } from "node:util";
import { judgeBundle } from "../dist/core/admission.js";
import { judgeForm } from "../dist/core/form.js";
import { throwawayLedger } from "../dist/ledger/sqlite.js";
import { Driver } from "../dist/runtime/driver.js";
import { Gate } from "../dist/runtime/gate.js";
import { Sources } from "../dist/runtime/sources.js";
import { randomId, silentLog, systemClock } from "../dist/runtime/system.js";

export const full = "HALO";

const portsOf = (world) => ({
  clock: systemClock,
  newId: randomId,
  log: silentLog,
  ledger: throwawayLedger(),
  ...world,
  catalog: { ...world.catalog, fallback: undefined },
});

const nothing = () => undefined;

/** The real gate. `waiting` runs after admission, before the first action reaches the gate's checks. */
export async function openFull(world) {
  let beforeGate = nothing;
  const held = (parts, prepare) =>
    new Map([...parts].map(([name, part]) => [name, { ...part, close: undefined, prepare }]));
  const ports = portsOf(world);
  const gate = await Gate.open({
    ...ports,
    sources: held(world.sources),
    adapters: held(world.adapters, async () => beforeGate()),
    outputs: held(world.outputs, async () => beforeGate()),
  });
  const look = async () => (await gate.observe("agent")).basis;
  return {
    gate,
    ledger: ports.ledger,
    async play(components, { thinking = nothing, waiting = nothing, basis = look } = {}) {
      const seen = await basis();
      await thinking();
      let change;
      beforeGate = () => {
        change ??= Promise.resolve(waiting());
        return change;
      };
      const answer = await gate.submit("agent", { components, basis: seen }, { waitMs: 120_000 });
      beforeGate = nothing;
      return answer;
    },
    recover: async ({ id }, components) =>
      gate.recover("agent", id, { components, basis: await look() }, { waitMs: 120_000 }),
  };
}

const keptOf = (components) => components.filter(({ phase }) => phase === "retained");
const both = (early, late) => keptOf(early).filter(({ slot }) => late[slot].phase === "retained");
const allOrNone = (early, late) => (both(early, late).length === early.length ? early : []);

/** Each gives the components to send, from how they were judged at admission (`early`) and just before sending (`late`). */
const weaker = {
  WholeResponse: { send: allOrNone },
  IndependentFilter: { send: both, withoutPrerequisites: true },
  "No-Dependency": { send: both, withoutPrerequisites: true },
  "HALO-Admission": { send: keptOf },
  "Local-Unbound": { send: (_, late) => keptOf(late), withoutBinding: true },
  GlobalSnapshot: { send: (early, late, hasChanged) => (hasChanged ? [] : both(early, late)) },
  "Bound-at-admission": { send: both, bindsAtAdmission: true },
  // Our re-implementations, from the paper's descriptions: one rule over the whole state; and a rule for each
  // component, its prerequisites included, evaluated after the change.
  "AgentSpec-Global": { send: (_, late, hasChanged) => (hasChanged || keptOf(late).length < late.length ? [] : late) },
  "AgentSpec-Scoped": { send: (_, late) => keptOf(late) },
};

async function playWeaker(
  { send, withoutPrerequisites, withoutBinding, bindsAtAdmission },
  world,
  components,
  { thinking = nothing, waiting = nothing } = {},
) {
  const types = [...world.catalog.types].map(([name, rules]) => [
    name,
    { ...rules, ...(withoutBinding && { bind: [] }), ...(withoutPrerequisites && { prerequisites: undefined }) },
  ]);
  const catalog = { ...world.catalog, types: new Map(types) };
  const plain = new Map([...world.sources].map(([name, { read }]) => [name, { read }]));
  const driver = new Driver(portsOf({ ...world, catalog, sources: plain }), 0);
  const sources = new Sources(driver);
  const read = async () => {
    await sources.refresh(plain.keys());
    return new Map([...driver.state.readings].map(([name, { value }]) => [name, value]));
  };
  const candidates = judgeForm(
    catalog,
    withoutPrerequisites ? components.map(({ requires: _, ...rest }) => rest) : components,
  );
  const judged = (basis) =>
    driver.step((state) => judgeBundle(state, { id: "b", agent: "agent" }, candidates, basis)).components;

  const seen = await read();
  await thinking();
  const atAdmission = await read();
  const basis = bindsAtAdmission ? atAdmission : seen;
  const early = judged(basis);
  await waiting();
  const hasChanged = !isDeepStrictEqual(await read(), seen);
  const failed = new Set();
  for (const { id, type, payload, certificate, rules, requires } of send(early, judged(basis), hasChanged).toSorted(
    (a, b) => a.rank - b.rank,
  )) {
    const part = (rules.kind === "action" ? world.adapters : world.outputs).get(rules.via);
    const isOrphan = requires.some((parent) => failed.has(parent.id));
    const outcome = isOrphan
      ? {}
      : await part.send(
          { id, type, payload, certificate, binding: "" },
          { signal: new AbortController().signal, accepted: nothing },
        );
    if (outcome.status !== "done") failed.add(id);
  }
}

/** Plays one response under a variant. What came of it is for the panel to count, downstream. */
export async function play(variant, world, components, changes) {
  if (variant !== full) return playWeaker(weaker[variant], world, components, changes);
  const { gate, play: playFull } = await openFull(world);
  await playFull(components, changes).finally(() => gate.close());
}
