// One seeded schedule of the real core and runtime.
import { randomFrom } from "../random.mjs";
import { Agents } from "./agents.mjs";
import { Oracle, Violation } from "./oracle.mjs";
import { definition } from "./rules.mjs";
import { World } from "./world.mjs";

const turn = () => new Promise(setImmediate);

const calmMoves = ["look", "submit", "submit", "retry", "approve", "status"];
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
];
const rareMoves = ["crash", "crash", "crash", "cancel", "cancel", "revoke", "pause"];

/** `halo` has the Gate, compileCatalog and InputFile under test. Gives a function that plays a seed, and gives its counts or its violation. */
export function simulationOf({ Gate, compileCatalog, InputFile }) {
  const catalog = compileCatalog(InputFile.of("the simulation", definition));
  return async (seed, trace) => {
    const random = randomFrom(seed);
    const world = new World(random, random.chance(0.15), trace);
    const oracle = new Oracle(world);
    const agents = new Agents(world, oracle, random);
    const onError = (error) => {
      world.fault ??= error;
    };

    function start() {
      world.gate = undefined;
      agents.unanswered = 0;
      Gate.open(world.ports(catalog, oracle)).then((gate) => {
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
    async function step(move) {
      world.step++;
      const [event] = move ? [] : world.events.splice(random.chance(0.7) ? 0 : random.below(world.events.length), 1);
      trace?.(`${world.step}: ${move ?? event.name}`);
      world.guard(event?.run ?? play[move]);
      await turn();
      if (world.gate) world.guard(() => oracle.atRest(world.gate.oversight.live()));
    }
    async function drain() {
      for (let left = 5000; world.events.length > 0 && !world.fault; left--)
        await (left > 0 ? step() : onError(new Violation("the gate comes to rest")));
    }

    process.on("unhandledRejection", onError);
    start();
    for (let left = 8 + random.below(14); left > 0 && !world.fault; ) {
      const isMove =
        world.events.length === 0 || (world.gate ? random.chance(0.18) : random.chance(0.01) && !world.isCalm);
      const move = isMove ? random.pick(world.isCalm ? calmMoves : moves) : undefined;
      left -= Number(isMove);
      await step(!isMove ? undefined : !world.gate ? "crash" : move === "rare" ? random.pick(rareMoves) : move);
    }

    // From here on nothing fails and time stands still, but for the ledger's retry and the agents' own waits.
    world.isFaulty = false;
    await drain();
    while (!world.fault && world.gate.oversight.approvals().some(({ state }) => state === "waiting")) {
      await step(world.isCalm ? "approve" : random.pick(["approve", "revoke"]));
      await drain();
    }
    if (!world.fault && !world.gate.oversight.isRecording) {
      world.advance(1000);
      await drain();
    }
    if (!world.fault) world.guard(() => oracle.ended(world.gate.oversight.live(), agents.unanswered));
    if (!world.fault) agents.about("status");
    await turn();
    await drain();
    process.off("unhandledRejection", onError);
    return {
      violation: world.fault,
      steps: world.step,
      calls: oracle.sequences.size,
      crashes: world.life - 1,
      recoveries: world.recoveries ?? 0,
    };
  };
}

function watchAdmissions(gate, world, oracle) {
  const view = ({ components }) =>
    components.map(({ id, type, phase, requires, payload }) => ({ id, type, phase, requires, tag: payload.tag }));
  const before = new Map(gate.oversight.live().map((bundle) => [bundle.id, view(bundle)]));
  gate.oversight.listen(({ entries, changed }) => {
    for (const entry of entries) {
      world.noted(entry);
      if (entry.kind !== "judged") continue;
      const isRecovery = entry.components[0].generation > 1;
      world.recoveries = (world.recoveries ?? 0) + Number(isRecovery);
      for (const { id, generation, payload } of entry.components)
        world.tags.set(`${entry.bundle} ${id} ${generation}`, payload.tag);
      world.trace?.(
        `JUDGED ${entry.bundle}: ${entry.components.map(({ id, payload, phase, requires }) => `${id} "${payload.tag}" ${phase} ${JSON.stringify(requires)}`).join("; ")}`,
      );
      world.guard(() => oracle.judged(entry, before.get(entry.bundle), isRecovery));
    }
    for (const bundle of changed) before.set(bundle.id, view(bundle));
  });
}
