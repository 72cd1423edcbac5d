import type { Fallback } from "../core/catalog.js";
import type { Bundle } from "../core/model.js";
import { attempt } from "../core/support.js";
import { messageOf } from "../core/words.js";
import type { Bundles } from "./bundles.js";
import type { Driver } from "./driver.js";
import { gateAgent } from "./handlers.js";
import type { Intake } from "./intake.js";
import type { Cancel } from "./ports.js";
import type { Sources } from "./sources.js";
import { within } from "./system.js";

/** Clients kill a server a few seconds after they close its stdin. */
const closingGraceMs = 3000;

/** Submits the catalog's fallback when no agent has called for a while, and when the gate closes. */
export class IdleFallback {
  private calls = 0;
  private lastActivity: number;
  private cancelTimer?: Cancel;
  private stepped?: () => void;
  private closed = false;

  constructor(
    private readonly driver: Driver,
    private readonly sources: Sources,
    private readonly bundles: Bundles,
    private readonly intake: Intake,
  ) {
    this.lastActivity = driver.ports.clock.now();
    driver.listen(({ entries }) => {
      if (entries.some(({ kind }) => kind === "phase")) this.lastActivity = driver.state.now;
      this.stepped?.();
    });
    this.watch();
  }

  async asAgentCall<T>(call: Promise<T>): Promise<T> {
    this.calls++;
    try {
      return await call;
    } finally {
      this.calls--;
      this.lastActivity = this.driver.ports.clock.now();
    }
  }

  async close(): Promise<void> {
    this.closed = true;
    this.cancelTimer?.();
    const { clock, catalog } = this.driver.ports;
    if (!catalog.fallback) return;
    const sent = this.fallBack(catalog.fallback, "The gate is closing", () => true).then(
      (bundle) => bundle && this.taken(bundle),
    );
    await within(clock, closingGraceMs, sent);
  }

  private watch(): void {
    const { clock, catalog } = this.driver.ports;
    const { fallback } = catalog;
    if (!fallback || this.closed) return;
    const isUnattended = (): boolean =>
      this.calls === 0 &&
      clock.now() - this.lastActivity >= fallback.afterMs &&
      ![...this.bundles.all()].some(({ components }) => components.some(({ stage }) => stage === "running"));
    const left = this.lastActivity + fallback.afterMs - clock.now();
    this.cancelTimer = clock.after(left > 0 ? left : fallback.afterMs, async () => {
      if (isUnattended()) await this.fallBack(fallback, "No agent is there", isUnattended);
      this.watch();
    });
  }

  private async fallBack(
    { when, type }: Fallback,
    cause: string,
    isStillSo: () => boolean,
  ): Promise<Bundle | undefined> {
    const { state, ports } = this.driver;
    await this.sources.refresh(when.sources);
    const held = Object.fromEntries(when.sources.map((name) => [name, state.readings.get(name)?.value]));
    const needed = attempt(when, { ...held, params: state.catalog.params, now: ports.clock.wall() / 1000 });
    if (!("value" in needed) || needed.value !== true || !isStillSo()) return undefined;
    // Under the same id, it would be taken for a retry of the fallback that is under way.
    const isUnderWay = [...this.bundles.all()].some(
      ({ agent, components }) =>
        agent === gateAgent && components.some((other) => other.id === "fallback" && other.stage !== "over"),
    );
    const id = isUnderWay ? "fallback-at-closing" : "fallback";
    try {
      const { bundle } = await this.intake.submit(gateAgent, { components: [{ id, type }] });
      const [reason] = bundle.components[0]?.reasons ?? [];
      if (reason) throw new Error(reason.message);
      ports.log.warn({ bundle: bundle.id }, `${cause}, so it falls back on ${type}.`);
      return bundle;
    } catch (error) {
      ports.log.error({ cause: messageOf(error) }, `${cause}, and ${type} cannot be sent. Take over.`);
      return undefined;
    }
  }

  /** Resolves once the adapter has accepted the bundle's one action, or that is over. */
  private taken({ components: [action] }: Bundle): Promise<void> {
    return new Promise((resolve) => {
      this.stepped = () => {
        if (action?.accepted || action?.stage === "over") resolve();
      };
      this.stepped();
    });
  }
}
