// A gate in this process, on a real ledger, whose source and adapter cost nothing.
import { createGate, defineCatalog } from "../dist/index.js";

export const definition = {
  catalog: "bench",
  version: "1",
  sources: { plan: {} },
  checks: { fits: { require: "payload.n <= plan.most" } },
  types: { act: { adapter: "effects", payload: { type: "object" }, bind: ["plan.epoch"], checks: ["fits"] } },
};

const plan = { epoch: 1, most: 1e9 };

export function openGate(
  dataDir,
  { source = { read: async () => ({ value: plan }) }, adapter = () => undefined } = {},
) {
  return createGate({
    catalog: defineCatalog(definition),
    dataDir,
    sources: { plan: source },
    adapters: { effects: adapter },
  });
}

export const actions = (count, first) =>
  Array.from({ length: count }, (_, index) => ({ id: `a${index}`, type: "act", payload: { n: first + index } }));
