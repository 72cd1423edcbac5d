// The real core, runtime and ledger, on a clock that the test drives and with connectors that it plays.
import { onTestFinished } from "vitest";
import { compileCatalog } from "../../src/catalog/compile.js";
import { InputFile } from "../../src/catalog/document.js";
import { openSqliteLedger } from "../../src/ledger/sqlite/open.js";
import { DrivenClock } from "../../src/runtime/driven-clock.js";
import { Gate } from "../../src/runtime/gate.js";
import { randomId } from "../../src/runtime/system.js";
import { folder } from "./folder.js";

export const compile = (text) => compileCatalog(new InputFile("catalog.yaml", text));

/** A call whose payload says `hang` stays open until the test answers it. */
export async function bench(catalog, world = {}, dataDir = folder().path) {
  const [clock, calls, stops, logged] = [new DrivenClock(Date.UTC(2030, 0, 1)), [], [], []];
  const answers = new Map();
  const disk = { full: false, onAppend: (_entries) => undefined };
  const real = openSqliteLedger(dataDir);
  const append = real.append.bind(real);
  const ledger = Object.assign(real, {
    async append(entries) {
      if (disk.full) throw new Error("the disk is full");
      await append(entries);
      await disk.onAppend(entries);
    },
  });
  const adapter = {
    send(call, { signal, accepted }) {
      calls.push(call);
      if (!call.payload.hang) return Promise.resolve({ status: "done" });
      accepted();
      return new Promise((resolve) => {
        answers.set(call.id, (outcome = { status: "done" }) => resolve(outcome));
        signal.addEventListener("abort", () => resolve({ status: "unknown", message: "ended" }));
      });
    },
    stop: async ({ id }) => `stop ${stops.push(id)}`,
  };
  const compiled = compile(catalog);
  const listeners = new Map();
  const source = (name) => ({
    read: async () =>
      world[name] !== undefined ? { value: structuredClone(world[name]) } : Promise.reject(new Error("it is down")),
    subscribe: (changed) => listeners.set(name, changed),
  });
  const note = (_, message) => logged.push(message);
  const gate = await Gate.open({
    catalog: compiled,
    clock,
    newId: randomId,
    ledger,
    sources: new Map([...compiled.sources.keys()].map((name) => [name, source(name)])),
    adapters: new Map([["effects", adapter]]),
    outputs: new Map([["operator", adapter]]),
    log: { info: note, warn: note, error: note },
  });
  let closed: Promise<void> | undefined;
  const close = () => {
    closed ??= gate.close();
    return closed;
  };
  onTestFinished(close);
  return {
    ...{ gate, clock, calls, stops, logged, disk, world, ledger, dataDir, close },
    sent: () => calls.map(({ id }) => id),
    answer: (id, outcome?) => answers.get(id)(outcome),
    submit: async (components, waitMs = 60_000) =>
      gate.submit("agent", { components, basis: (await gate.observe("agent")).basis }, { waitMs }),
    status: ({ bundle }, waitMs = 0) => gate.status("agent", bundle, { waitMs }),
    /** Changes a source, and resolves once the gate has heard of it. */
    async change(name, value) {
      world[name] = value;
      listeners.get(name)();
      await new Promise(setImmediate);
    },
  };
}
