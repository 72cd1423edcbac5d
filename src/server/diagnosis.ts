// What `halo doctor` finds. It looks and tries dry runs, and changes nothing.
import { keptStream, setStream, streams } from "../core/entries.js";
import { seconds } from "../core/words.js";
import type { Ledger } from "../ledger/ledger.js";
import { howToGoOn, pausedByDamage, pausedByLoss } from "../ledger/loss.js";
import { throwawayLedger } from "../ledger/sqlite/open.js";
import type { SourceAnswer } from "../runtime/answers.js";
import type { Gate } from "../runtime/gate.js";
import { gateAgent } from "../runtime/handlers.js";
import type { Adapter, Finding } from "../runtime/ports.js";
import { silentLog } from "../runtime/system.js";
import { type Config, outlineOf } from "./config.js";
import type { ExaminedGate } from "./domain.js";
import { readLedger } from "./ledgers.js";
import { openGate } from "./open-gate.js";

function aboutSource(about: string, { available, age_ms, error }: SourceAnswer): Finding {
  return {
    ok: available,
    about,
    text: !available
      ? `Cannot be read: ${error}.`
      : age_ms === undefined
        ? "Of unknown age."
        : `${seconds(age_ms)} old.`,
  };
}

export async function examine(gate: Gate, { isSimulated, domains, redact }: Config): Promise<readonly Finding[]> {
  const observation = await gate.observe(gateAgent);
  const examined: ExaminedGate = {
    catalog: outlineOf(gate.catalog),
    isSimulated,
    observation,
    read: (source) => gate.oversight.state.readings.get(source)?.value,
    dryRun: (components) => gate.dryRun(gateAgent, { basis: observation.basis, components }),
  };
  const { pausedBy } = gate.oversight.state;
  let findings: readonly Finding[] = [
    ...([pausedByLoss, pausedByDamage].includes(pausedBy ?? "")
      ? [{ ok: false, about: "ledger", text: `The gate is paused by ${pausedBy}. ${howToGoOn}` }]
      : []),
    ...(await gate.oversight.diagnose()),
    ...Object.entries(observation.sources).map(([name, source]) => aboutSource(name, source)),
  ];
  for (const domain of domains) findings = (await domain.diagnose?.(examined, findings)) ?? findings;
  return redact(findings);
}

const inert: Adapter = { send: async () => ({ status: "refused", message: "halo doctor sends nothing" }) };

/** With no gate running, one is opened with no adapters, on a ledger that is thrown away. It reads what the real one kept. */
export async function examineAlone(config: Config): Promise<Finding[]> {
  const [ledger, real] = [throwawayLedger(), await readLedger(config).catch(() => undefined)];
  const ownRows = ledger.rows.bind(ledger);
  ledger.rows = (query): ReturnType<Ledger["rows"]> =>
    real && [keptStream(""), setStream(""), streams.ledger].some((start) => query.bundle?.startsWith(start))
      ? real.rows(query)
      : ownRows(query);
  const adapters = new Map([...config.adapters.keys()].map((name) => [name, () => inert]));
  const catalog = { ...config.catalog, fallback: undefined };
  const gate = await openGate({ ...config, catalog, adapters }, ledger, silentLog).finally(() => real?.close());
  const alone = { ok: true, about: "gate", text: "None is running, so this is from what the last one stored." };
  return [alone, ...(await examine(gate, config).finally(() => gate.close()))];
}
