// What the gate does for its connectors. None of it reaches an adapter, or grants anything.
import { keptStream } from "../core/entries.js";
import type { Json } from "../core/json.js";
import type { Reading } from "../core/model.js";
import { reportStop } from "../core/outcomes.js";
import { messageOf } from "../core/words.js";
import { newestOf } from "../ledger/ledger.js";
import type { Bundles } from "./bundles.js";
import type { Driver } from "./driver.js";
import { gateAgent } from "./handlers.js";
import type { Intake } from "./intake.js";
import type { CallName, GateServices } from "./ports.js";
import type { Sources } from "./sources.js";
import { within } from "./system.js";

const firstReadMs = 700;

export function servicesOf(driver: Driver, sources: Sources, bundles: Bundles, intake: Intake): GateServices {
  const { ledger, clock, log, catalog, newId } = driver.ports;
  return {
    async kept(name: string): Promise<Json | undefined> {
      const entry = await newestOf(ledger, keptStream(name));
      return entry?.kind === "kept" ? entry.value : undefined;
    },

    keep(name: string, value: Json, by?: string): void {
      driver.journal.add([{ kind: "kept", bundle: keptStream(name), name, value, by }]);
    },

    async follow(source: string, signal: AbortSignal): Promise<() => Reading> {
      sources.follow(source, signal);
      await within(clock, firstReadMs, sources.refresh([source]));
      return () => driver.state.readings.get(source) ?? {};
    },

    alert(text: string): void {
      log.error({}, text);
      if (catalog.alert === undefined) return;
      intake
        .submit(gateAgent, { components: [{ id: `alert-${newId()}`, type: catalog.alert, payload: { text } }] })
        .catch((error) => log.error({ cause: messageOf(error) }, "That could not be sent to the operator."));
    },

    async reportStop({ bundle, id, generation }: CallName, note: string): Promise<void> {
      const found = await bundles.findAny(bundle).catch(() => undefined);
      const component = found?.components.find((other) => other.id === id && other.generation === generation);
      if (component) driver.step((state) => reportStop(state, component, note));
    },

    isClosing: () => intake.closing || ledger.lease?.isHeld() === false,
  };
}
