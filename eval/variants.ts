// The full protocol and its weaker variants, behind one interface. The variants are built here from the core's parts:
// the product has no switch for any of them.
import { isDeepStrictEqual } from "node:util";
import { judgeBundle } from "#halo/core/admission.js";
import type { Catalog } from "#halo/core/catalog.js";
import { judgeForm } from "#halo/core/form.js";
import type { Basis, Component } from "#halo/core/model.js";
import type { Adapter, BundleAnswer, Call, Source } from "#halo/index.js";
import type { Ledger } from "#halo/ledger/ledger.js";
import { throwawayLedger } from "#halo/ledger/sqlite/open.js";
import { Driver } from "#halo/runtime/driver.js";
import { Gate } from "#halo/runtime/gate.js";
import type { Ports } from "#halo/runtime/ports.js";
import { Sources } from "#halo/runtime/sources.js";
import { randomId, silentLog, systemClock } from "#halo/runtime/system.js";

export type World = Pick<Ports, "catalog" | "sources" | "adapters" | "outputs">;

/** What changes in the world while the agent thinks, and after admission, before the first action reaches the gate's checks. */
export interface Changes {
  readonly thinking?: () => unknown;
  readonly waiting?: () => unknown;
}

interface FullGate {
  readonly gate: Gate;
  readonly ledger: Ledger;
  play(components: readonly object[], changes?: Changes): Promise<BundleAnswer>;
  recover(obligation: { readonly id: string }, components: readonly object[]): Promise<BundleAnswer>;
}

type Judged = readonly Component[];

interface Weaker {
  /** Gives the components to send, from how they were judged at admission (`early`) and just before sending (`late`). */
  send(early: Judged, late: Judged, hasChanged: boolean): Judged;
  readonly withoutPrerequisites?: boolean;
  readonly withoutBinding?: boolean;
  readonly bindsAtAdmission?: boolean;
}

export const full = "HALO";

const portsOf = (world: World): Ports => ({
  clock: systemClock,
  newId: randomId,
  log: silentLog,
  ledger: throwawayLedger(),
  ...world,
  catalog: { ...world.catalog, fallback: undefined },
});

const nothing = (): undefined => undefined;

/** The real gate. */
export async function openFull(world: World): Promise<FullGate> {
  let beforeGate: () => unknown = nothing;
  const held = <Held extends Source | Adapter>(
    parts: ReadonlyMap<string, Held>,
    prepare?: Adapter["prepare"],
  ): Map<string, Held> => new Map([...parts].map(([name, part]) => [name, { ...part, close: undefined, prepare }]));
  const ports = portsOf(world);
  const gate = await Gate.open({
    ...ports,
    sources: held(world.sources),
    adapters: held(world.adapters, async () => beforeGate()),
    outputs: held(world.outputs, async () => beforeGate()),
  });
  const look = async (): Promise<string> => (await gate.observe("agent")).basis;
  return {
    gate,
    ledger: ports.ledger,
    async play(components, { thinking = nothing, waiting = nothing } = {}) {
      const seen = await look();
      await thinking();
      let change: Promise<unknown> | undefined;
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

const keptOf = (components: Judged): Judged => components.filter(({ phase }) => phase === "retained");
const both = (early: Judged, late: Judged): Judged =>
  keptOf(early).filter(({ slot }) => late[slot]?.phase === "retained");
const allOrNone = (early: Judged, late: Judged): Judged => (both(early, late).length === early.length ? early : []);

const weaker: Readonly<Record<string, Weaker>> = {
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
  { send, withoutPrerequisites, withoutBinding, bindsAtAdmission }: Weaker,
  world: World,
  components: readonly object[],
  { thinking = nothing, waiting = nothing }: Changes = {},
): Promise<void> {
  const types = [...world.catalog.types].map(
    ([name, rules]) =>
      [
        name,
        { ...rules, ...(withoutBinding && { bind: [] }), ...(withoutPrerequisites && { prerequisites: undefined }) },
      ] as const,
  );
  const catalog: Catalog = { ...world.catalog, types: new Map(types) };
  const plain = new Map([...world.sources].map(([name, { read }]) => [name, { read }]));
  const driver = new Driver(portsOf({ ...world, catalog, sources: plain }), 0);
  const sources = new Sources(driver);
  const read = async (): Promise<Basis> => {
    await sources.refresh(plain.keys());
    return new Map([...driver.state.readings].map(([name, { value = null }]) => [name, value]));
  };
  const candidates = judgeForm(
    catalog,
    withoutPrerequisites ? components.map((sent) => ({ ...sent, requires: [] })) : components,
  );
  const judged = (basis: Basis): Judged =>
    driver.step((state) =>
      judgeBundle(state, { id: "b", agent: "agent", retryKey: "", admittedAt: 0 }, candidates, basis),
    ).components;

  const seen = await read();
  await thinking();
  const atAdmission = await read();
  const basis = bindsAtAdmission ? atAdmission : seen;
  const early = judged(basis);
  await waiting();
  const hasChanged = !isDeepStrictEqual(await read(), seen);
  const failed = new Set<string>();
  for (const { id, type, payload, certificate, rules, requires } of send(early, judged(basis), hasChanged).toSorted(
    (a, b) => a.rank - b.rank,
  )) {
    const part = rules && (rules.kind === "action" ? world.adapters : world.outputs).get(rules.via);
    const isOrphan = requires.some((parent) => failed.has(parent.id));
    const outcome = isOrphan
      ? undefined
      : await part?.send({ id, type, payload, certificate, binding: "" } as Call, {
          signal: new AbortController().signal,
          accepted: nothing,
        });
    if (outcome?.status !== "done") failed.add(id);
  }
}

/** Plays one response under a variant. What came of it is for the panel to count, downstream. */
export async function play(
  variant: string,
  world: World,
  components: readonly object[],
  changes?: Changes,
): Promise<void> {
  const rules = weaker[variant];
  if (rules) return playWeaker(rules, world, components, changes);
  if (variant !== full) throw new Error(`There is no variant ${variant}.`);
  const { gate, play: playFull } = await openFull(world);
  await playFull(components, changes).finally(() => gate.close());
}
