// One seeded schedule of the real core and runtime.

import type { compileCatalog } from "#halo/catalog/compile.js";
import type { InputFile } from "#halo/catalog/document.js";
import type { Bundle } from "#halo/core/model.js";
import type { Gate } from "#halo/runtime/gate.js";
import { randomFrom } from "../random.js";
import { Agents } from "./agents.js";
import { Oracle, Violation } from "./oracle.js";
import { type Before, tagOf } from "./parts.js";
import { definition } from "./rules.js";
import { type Trace, World } from "./world.js";

/** The code under test, which may be the source or a build. */
type Halo = {
  readonly Gate: typeof Gate;
  readonly compileCatalog: typeof compileCatalog;
  readonly InputFile: typeof InputFile;
};
type Result = Readonly<Record<"steps" | "calls" | "crashes" | "recoveries", number>> & { readonly violation?: Error };

const turn = (): Promise<unknown> => new Promise(setImmediate);

const calmMoves = ["look", "submit", "submit", "retry", "approve", "status"] as const;
const moves = [
  ...calmMoves,
  "submit",
  "look",
  "change",
  "change",
  "change",
  "change",
  "recover",
  "recover",
  "recover",
  "time",
  "time",
  "rare",
] as const;
const rareMoves = ["crash", "crash", "crash", "cancel", "cancel", "revoke", "pause"] as const;

/** Gives a function that plays a seed, and gives its counts or its violation. */
export function simulationOf(halo: Halo): (seed: number, trace?: Trace) => Promise<Result> {
  const catalog = halo.compileCatalog(halo.InputFile.of("the simulation", definition));
  return async (seed, trace) => {
    const random = randomFrom(seed);
    const world = new World(random, random.chance(0.15), trace);
    const oracle = new Oracle(world);
    const agents = new Agents(world, oracle, random);
    const onError = (error: Error): void => {
      world.fault ??= error;
    };

    const live = (): Bundle[] => world.gate?.oversight.live() ?? [];

    function start(): void {
      world.gate = undefined;
      agents.unanswered = 0;
      halo.Gate.open(world.ports(catalog, (call) => oracle.called(call))).then((gate) => {
        world.gate = gate;
        watchAdmissions(gate, world, oracle);
        agents.look();
      }, onError);
    }
    const play = {
      ...{
        look: () => agents.look(),
        submit: () => agents.submit(),
        recover: () => agents.recover(),
        retry: () => agents.retry(),
        pause: () => agents.pause(),
      },
      ...{
        status: () => agents.about("status"),
        cancel: () => agents.about("cancel"),
        approve: () => agents.decide("approve"),
        revoke: () => agents.decide("revoke"),
      },
      ...{
        change: () => world.change(),
        time: () => world.advance(random.pick([100, 1000, 4000, 10_000])),
        crash: start,
      },
    };
    async function step(move?: keyof typeof play): Promise<void> {
      world.step++;
      const [event] = move ? [] : world.events.splice(random.chance(0.7) ? 0 : random.below(world.events.length), 1);
      trace?.(`${world.step}: ${move ?? event?.name}`);
      world.guard(() => (move ? play[move]() : event?.run()));
      await turn();
      world.guard(() => oracle.atRest(live()));
    }
    async function drain(): Promise<void> {
      for (let left = 5000; world.events.length > 0 && !world.fault; left--)
        await (left > 0 ? step() : onError(new Violation("the gate comes to rest")));
    }

    process.on("unhandledRejection", onError);
    start();
    for (let left = 8 + random.below(14); left > 0 && !world.fault; ) {
      const isMove =
        world.events.length === 0 || (world.gate ? random.chance(0.18) : random.chance(0.01) && !world.isCalm);
      const move = isMove ? random.pick<(typeof moves)[number]>(world.isCalm ? calmMoves : moves) : undefined;
      left -= Number(isMove);
      await step(!isMove ? undefined : !world.gate ? "crash" : move === "rare" ? random.pick(rareMoves) : move);
    }

    // From here on nothing fails and time stands still, but for the ledger's retry and the agents' own waits.
    world.isFaulty = false;
    await drain();
    while (!world.fault && world.gate?.oversight.approvals().some(({ state }) => state === "waiting")) {
      await step(world.isCalm ? "approve" : random.pick(["approve", "revoke"] as const));
      await drain();
    }
    if (!world.fault && !world.gate?.oversight.isRecording) {
      world.advance(1000);
      await drain();
    }
    if (!world.fault) world.guard(() => oracle.ended(live(), agents.unanswered));
    if (!world.fault) agents.about("status");
    await turn();
    await drain();
    process.off("unhandledRejection", onError);
    return {
      violation: world.fault,
      steps: world.step,
      calls: oracle.sequences.size,
      crashes: world.life - 1,
      recoveries: world.recoveries,
    };
  };
}

function watchAdmissions(gate: Gate, world: World, oracle: Oracle): void {
  const view = ({ components }: Bundle): Before[] =>
    components.map(({ id, type, phase, requires, payload }) => ({
      id,
      type,
      phase,
      requires,
      tag: tagOf({ payload }),
    }));
  const before = new Map(gate.oversight.live().map((bundle) => [bundle.id, view(bundle)]));
  gate.oversight.listen(({ entries, changed }) => {
    for (const entry of entries) {
      world.noted(entry);
      if (entry.kind !== "judged") continue;
      const isRecovery = (entry.components[0]?.generation ?? 1) > 1;
      world.recoveries += Number(isRecovery);
      for (const { id, generation, payload } of entry.components)
        world.tags.set(`${entry.bundle} ${id} ${generation}`, tagOf({ payload }));
      world.trace?.(
        `JUDGED ${entry.bundle}: ${entry.components.map(({ id, payload, phase, requires }) => `${id} "${payload.tag}" ${phase} ${JSON.stringify(requires)}`).join("; ")}`,
      );
      world.guard(() => oracle.judged(entry, before.get(entry.bundle) ?? [], isRecovery));
    }
    for (const bundle of changed) before.set(bundle.id, view(bundle));
  });
}
