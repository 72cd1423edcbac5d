// A gate in this process, on a real ledger, whose source and adapter cost nothing.

import type { Entry } from "#halo/core/entries.js";
import {
  type Adapter,
  type CatalogInput,
  type ComponentOf,
  createGate,
  defineCatalog,
  type OpenGate,
  type Source,
} from "#halo/index.js";
import type { Ledger } from "#halo/ledger/ledger.js";
import { throwawayLedger } from "#halo/ledger/sqlite/open.js";
import { type Config, plainConfig } from "#halo/server/config.js";

export const definition: CatalogInput = {
  catalog: "bench",
  version: "1",
  sources: { plan: {} },
  checks: { fits: { require: "payload.n <= plan.most" } },
  types: { act: { adapter: "effects", payload: { type: "object" }, bind: ["plan.epoch"], checks: ["fits"] } },
};

const plan = { epoch: 1, most: 1e9 };

export function openGate(
  dataDir: string,
  {
    source = { read: async () => ({ value: plan }) },
    adapter,
  }: { readonly source?: Source; readonly adapter?: Adapter } = {},
): Promise<OpenGate> {
  return createGate({
    catalog: defineCatalog(definition),
    dataDir,
    sources: { plan: source },
    adapters: { effects: adapter ?? (() => undefined) },
  });
}

export const actions = (count: number, first: number): ComponentOf<CatalogInput>[] =>
  Array.from({ length: count }, (_, index) => ({ id: `a${index}`, type: "act", payload: { n: first + index } }));

/** The least that the promise needs of a ledger: one bare write for each commit, with no chain and no index. */
export const leastLedger = (write: (text: string) => unknown): Ledger =>
  Object.assign(throwawayLedger(), {
    append: async (entries: readonly Entry[]) => void (await write(JSON.stringify(entries))),
  });

export const configIn = (dataDir: string): Config => ({
  ...plainConfig(defineCatalog(definition).compile(), dataDir),
  hasControlPort: false,
  sources: new Map([["plan", () => ({ read: async () => ({ value: plan }) })]]),
  adapters: new Map([["effects", () => ({ send: async () => ({ status: "done" }) })]]),
});
