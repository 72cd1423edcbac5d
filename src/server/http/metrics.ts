import { Counter, Gauge, Histogram, Registry } from "prom-client";
import type { Gate } from "../../runtime/gate.js";
import { followComponents } from "../../runtime/lifecycle.js";

/** No label holds an agent's text: a type that the catalog lacks is counted as "unknown". */
export function metricsOf({ oversight }: Gate): Registry {
  const registry = new Registry();
  const registers = [registry];
  const over = new Counter({
    name: "halo_components_total",
    help: "Components that are over.",
    labelNames: ["type", "phase"],
    registers,
  });
  const blocked = new Counter({
    name: "halo_reasons_total",
    help: "Reasons for which components were blocked.",
    labelNames: ["code"],
    registers,
  });
  const buckets = [0.005, 0.025, 0.1, 0.5, 2.5, 10, 60, 600];
  const lasted = new Histogram({
    name: "halo_component_seconds",
    help: "From admission to outcome.",
    labelNames: ["type"],
    buckets,
    registers,
  });
  followComponents(oversight, (component) => {
    const type = component.rules?.name ?? "unknown";
    const stop = lasted.startTimer({ type });
    return {
      ended(): void {
        stop();
        over.inc({ type, phase: component.phase });
        for (const { code } of component.reasons) blocked.inc({ code });
      },
    };
  });

  const gauge = (name: string, help: string, read: () => number): Gauge =>
    new Gauge({
      name,
      help,
      registers,
      collect(): void {
        this.set(read());
      },
    });
  gauge("halo_components_active", "Components that wait or run.", () =>
    oversight.live().reduce((sum, { active }) => sum + active, 0),
  );
  gauge("halo_obligations_open", "Open obligations.", () => oversight.live().reduce((sum, { open }) => sum + open, 0));
  gauge(
    "halo_approvals_waiting",
    "Approvals that wait for an answer.",
    () => oversight.approvals().filter(({ state }) => state === "waiting").length,
  );
  gauge("halo_paused", "1 while the gate is paused.", () => Number(oversight.state.pausedBy !== undefined));
  gauge("halo_ledger_writable", "0 while the ledger cannot be written.", () => Number(oversight.isRecording));
  new Gauge({
    name: "halo_source_age_seconds",
    help: "The age of what is held of each source. Sources are read only when something needs them.",
    labelNames: ["source"],
    registers,
    collect(): void {
      const { readings, now } = oversight.state;
      for (const [source, { updatedAt }] of readings)
        if (updatedAt !== undefined) this.set({ source }, (now - updatedAt) / 1000);
    },
  });
  return registry;
}
