import { keptStream } from "../core/entries.js";
import { harmless, seconds } from "../core/words.js";
import type { Vehicle } from "../domains/uav/vehicle.js";
import type { Ledger } from "../ledger/ledger.js";
import { throwawayLedger } from "../ledger/sqlite.js";
import { NoGate } from "../network/exchange.js";
import type { SourceAnswer } from "../runtime/answers.js";
import type { Gate } from "../runtime/gate.js";
import { gateAgent } from "../runtime/handlers.js";
import type { Adapter, Finding } from "../runtime/ports.js";
import { silentLog } from "../runtime/system.js";
import { type Config, loadConfig } from "./config.js";
import { readLedger } from "./ledgers.js";
import { openGate } from "./open.js";
import { askOf, type OnGate } from "./operate.js";

type Shown = Partial<Omit<Vehicle, "health"> & { readonly health: { readonly failing: readonly string[] } | null }>;

/** Looks and tries a dry run. It changes nothing. */
export async function examine(gate: Gate, { isSimulated }: Config): Promise<Finding[]> {
  const { basis, sources } = await gate.observe(gateAgent);
  const findings = [
    ...(await gate.oversight.diagnose()),
    ...Object.entries(sources).map(([name, source]) => aboutSource(name, source)),
  ];
  if (!gate.catalog.types.has("takeoff")) return findings;
  const altitude_m = Math.min(5, Number(gate.catalog.params.max_altitude_m) / 4);
  const { components } = await gate.dryRun(gateAgent, {
    basis,
    components: [{ id: "takeoff", type: "takeoff", payload: { altitude_m } }],
  });
  const blocks = (components[0]?.reasons ?? []).map(({ check, code, message }) => ({
    ok: false,
    about: check ?? code,
    text: message,
  }));
  const verdict = `A take-off to ${altitude_m} m would be ${blocks.length === 0 ? "admitted" : "withheld"} now.`;
  const vehicle = sources.vehicle?.value as Shown | undefined;
  return [
    ...aboutVehicle(vehicle ?? {}, isSimulated),
    ...findings,
    ...blocks,
    { ok: blocks.length === 0, about: "take-off", text: verdict },
  ];
}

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

function aboutVehicle(
  { connected = false, problem, mode, armed, in_air, control, health }: Shown,
  isSimulated: boolean,
): Finding[] {
  const link = {
    ok: connected,
    about: "link",
    text: connected
      ? `Connected to ${isSimulated ? "the simulator" : "a vehicle"}.`
      : `Down: ${problem ?? "no telemetry"}.`,
  };
  if (!connected) return [link];
  const state = `Mode ${mode}, ${armed ? "armed" : "disarmed"}, ${in_air ? "in the air" : "on the ground"}, control with the ${control}.`;
  const failing = health?.failing ?? ["its health is not reported"];
  return [
    link,
    {
      ok: control === "gate",
      about: "autopilot",
      text: failing.length > 0 ? `${state} Not ready: ${failing.join(", ")}.` : state,
    },
  ];
}

const inert: Adapter = { send: async () => ({ status: "refused", message: "halo doctor sends nothing" }) };

/** With no gate running, one is opened with no adapters, on a ledger that is thrown away. It reads what the real one kept. */
async function examineAlone(path: string | undefined): Promise<Finding[]> {
  const config = loadConfig(path);
  const [ledger, real] = [throwawayLedger(), await readLedger(config).catch(() => undefined)];
  const ownRows = ledger.rows.bind(ledger);
  ledger.rows = (query): ReturnType<Ledger["rows"]> =>
    real && query?.bundle?.startsWith(keptStream("")) ? real.rows(query) : ownRows(query);
  const adapters = new Map([...config.adapters.keys()].map((name) => [name, () => inert]));
  const catalog = { ...config.catalog, fallback: undefined };
  const gate = await openGate({ ...config, catalog, adapters }, ledger, silentLog).finally(() => real?.close());
  const alone = { ok: true, about: "gate", text: "None is running, so what halo set gives is missing." };
  return [alone, ...config.redact(await examine(gate, config).finally(() => gate.close()))];
}

export async function doctor(options: OnGate): Promise<void> {
  const findings = await askOf<Finding[]>(options, "doctor").catch((error) =>
    error instanceof NoGate && !options.url ? examineAlone(options.config) : Promise.reject(error),
  );
  const width = Math.max(...findings.map(({ about }) => about.length));
  for (const { ok, caution, about, text } of findings) {
    console.log(harmless(`${!ok ? "FIX " : caution ? "note" : "ok  "} ${about.padEnd(width)}  ${text}`));
  }
  if (findings.some(({ ok }) => !ok)) process.exitCode = 1;
}
