import { cancel } from "../core/blocking.js";
import type { Catalog } from "../core/catalog.js";
import { limitsOf } from "../core/limits.js";
import { type Bundle, isOpen, type Obligation } from "../core/model.js";
import { moveObligation, obligationBundle } from "../core/obligations.js";
import { Refusal } from "../core/refusal.js";
import { shutDown } from "../core/restart.js";
import type { Outbox } from "../core/state.js";
import { listed, quoted, suggestion } from "../core/words.js";
import { lastGap } from "../ledger/loss.js";
import { type BundleAnswer, componentAnswer, type ObligationAnswer, type Observation } from "./answers.js";
import { Bases } from "./bases.js";
import { Bundles } from "./bundles.js";
import { Dispatcher } from "./dispatch.js";
import { Driver } from "./driver.js";
import { gateAgent, Handlers } from "./handlers.js";
import { IdleFallback } from "./idle-fallback.js";
import { Intake, ledgerUnavailable, type Receipt, type Submission } from "./intake.js";
import { Limiter } from "./limiter.js";
import { Observer } from "./observer.js";
import { Oversight } from "./oversight.js";
import { closeOvertaken } from "./overtaken.js";
import type { Cancel, Ports } from "./ports.js";
import { reportProgress } from "./progress.js";
import { servicesOf } from "./services.js";
import { Sources } from "./sources.js";
import { within } from "./system.js";

const defaultWaitMs = 20_000;
/** How long an answer waits for sources to be read again. A slower one is shown as it is held, with its age. */
const observationGraceMs = 500;
const closingGraceMs = 2000;

export interface Wait {
  readonly waitMs?: number;
  /** Ends the wait, and never the work. */
  readonly signal?: AbortSignal;
  /** Told how the bundle stands whenever that changes, and every few seconds, since clients give up on silence. */
  readonly progress?: (message: string) => void;
  /** Does not wait for a bundle that needs an approval, for a caller that can ask a person. */
  readonly untilApproval?: boolean;
  /** The answer is going to be shortened. */
  readonly isShort?: boolean;
}

/** The gate as agents and operators meet it. A call that cannot be carried out throws a Refusal. */
export class Gate {
  readonly catalog: Catalog;
  /** For people. No tool reaches it. */
  readonly oversight: Oversight;
  private readonly bases: Bases;
  private readonly limiter: Limiter;
  private readonly sources: Sources;
  private readonly bundles: Bundles;
  private readonly dispatcher: Dispatcher;
  private readonly intake: Intake;
  private readonly observer: Observer;
  private readonly idleFallback: IdleFallback;

  static async open(ports: Ports): Promise<Gate> {
    const gate = new Gate(new Driver(ports, await ports.ledger.lastSequence()));
    const gap = (await lastGap(ports.ledger))?.row;
    await gate.oversight.restore(gap?.at ?? 0);
    await gate.bases.restore(gap?.at ?? 0);
    await gate.bundles.resume(gap?.position);
    const services = servicesOf(gate.driver, gate.sources, gate.bundles, gate.intake);
    for (const part of [...ports.sources.values(), ...ports.adapters.values()]) await part.attach?.(services);
    return gate;
  }

  private constructor(private readonly driver: Driver) {
    const bases = new Bases(driver.ports, driver.journal);
    this.bases = bases;
    this.catalog = driver.state.catalog;
    this.sources = new Sources(driver);
    this.bundles = new Bundles(driver);
    this.dispatcher = new Dispatcher(driver, this.sources);
    this.limiter = new Limiter(driver.ports, this.bundles);
    this.oversight = new Oversight(driver, this.sources, this.bundles);
    this.intake = new Intake(driver, this.sources, this.bundles, bases, this.limiter);
    const handlers = new Handlers(driver, this.sources, (component) =>
      this.submit(gateAgent, { components: [component] }),
    );
    this.observer = new Observer(driver, this.bundles, bases, handlers);
    this.idleFallback = new IdleFallback(driver, this.sources, this.bundles, this.intake);
    closeOvertaken(driver, this.bundles);
    driver.listen((outbox) => this.logTrouble(outbox));
  }

  async observe(agent: string, names: readonly string[] = [...this.catalog.sources.keys()]): Promise<Observation> {
    this.limiter.count(agent);
    for (const name of names) this.sources.expect(name);
    await this.sources.refresh(names);
    const { stored } = this.bases;
    const observation = this.observer.observation(agent, names);
    // So that its basis survives a crash. Looking must still work while the ledger does not.
    if (this.bases.stored > stored)
      await within(this.driver.ports.clock, observationGraceMs, this.driver.journal.flush());
    const limits = limitsOf(this.catalog, this.catalog.types.values());
    return limits.length > 0 ? { ...observation, limits } : observation;
  }

  async submit(agent: string, submission: Submission, wait: Wait = {}): Promise<BundleAnswer> {
    this.limiter.count(agent, submission.components);
    return this.answer(await this.intake.submit(agent, submission), wait, submission.basis);
  }

  async dryRun(agent: string, submission: Submission): Promise<BundleAnswer> {
    this.limiter.count(agent);
    const { id, components } = await this.intake.dryRun(agent, submission);
    return { bundle: id, settled: true, components: components.map(componentAnswer), obligations: [] };
  }

  async status(agent: string, id: string, wait: Wait = {}): Promise<BundleAnswer> {
    this.limiter.count(agent);
    return this.answer({ bundle: await this.find(agent, id), duplicate: false }, { ...wait, waitMs: wait.waitMs ?? 0 });
  }

  async recover(agent: string, id: string, submission: Submission, wait: Wait = {}): Promise<BundleAnswer> {
    this.limiter.count(agent, submission.components);
    const obligation = await this.findObligation(agent, id);
    const earlier = new Map(obligation.bundle.components.map((component) => [component.id, component]));
    // An id alone stands for that component as it was.
    const components = submission.components.map((given) => {
      const old = typeof given === "string" ? earlier.get(given) : undefined;
      return old ? { id: old.id, type: old.type, payload: old.payload, requires: old.requires } : given;
    });
    return this.answer(await this.intake.recover(obligation, { ...submission, components }), wait, submission.basis);
  }

  /** Closes an obligation that the agent no longer means to answer. */
  async giveUp(agent: string, id: string, wait: Wait = {}): Promise<BundleAnswer> {
    const obligation = await this.findObligation(agent, id);
    if (isOpen(obligation.record)) this.driver.step((state) => moveObligation(state, obligation, "failed"));
    return this.answer({ bundle: obligation.bundle, duplicate: false }, { ...wait, waitMs: 0 });
  }

  async cancel(agent: string, id: string, ids?: readonly string[], wait: Wait = {}): Promise<BundleAnswer> {
    const bundle = await this.find(agent, id);
    const known = new Set(bundle.components.map((component) => component.id));
    const unknown = ids?.find((name) => !known.has(name));
    if (unknown !== undefined) {
      throw new Refusal(
        "not_found",
        `${id} has no component ${quoted(unknown)}, so nothing was cancelled. ${suggestion(unknown, known)}`,
      );
    }
    const chosen = new Set(ids ?? known);
    this.driver.step((state) =>
      cancel(
        state,
        bundle.components.filter((component) => chosen.has(component.id)),
      ),
    );
    await this.bundles.stopped(bundle, defaultWaitMs);
    return this.answer({ bundle, duplicate: false }, { ...wait, waitMs: 0 });
  }

  /** The agent's open obligations, newest first. */
  obligations(agent: string): ObligationAnswer[] {
    return this.observer.openObligations(agent);
  }

  /** Says when one of the agent's obligations has opened, moved or closed. */
  watchObligations(agent: string, changed: () => void): Cancel {
    return this.driver.listen(({ entries, changed: bundles }) => {
      const moved = new Set(entries.flatMap(({ kind, bundle }) => (kind === "obligation" ? bundle : [])));
      if ([...bundles].some((bundle) => bundle.agent === agent && moved.has(bundle.id))) queueMicrotask(changed);
    });
  }

  /** Marks an agent as being there for as long as its call lasts. The catalog's fallback is for when none has been. */
  asAgentCall<T>(call: Promise<T>): Promise<T> {
    return this.idleFallback.asAgentCall(call);
  }

  /** Submits the fallback if it is called for, ends what waits, tells what runs to stop, and lets go of the connectors and the ledger. */
  async close(): Promise<void> {
    const { clock, ledger, sources, adapters, outputs } = this.driver.ports;
    this.intake.close();
    await this.idleFallback.close();
    for (const bundle of [...this.bundles.all()]) this.driver.step((state) => shutDown(state, bundle));
    await within(clock, closingGraceMs, this.dispatcher.idle());
    this.sources.close();
    this.driver.stopTimers();
    await this.driver.journal.close();
    await Promise.allSettled(
      [...sources.values(), ...adapters.values(), ...outputs.values()].map(async (part) => part.close?.()),
    );
    await ledger.close();
  }

  private async answer(
    { bundle, duplicate }: Receipt,
    { waitMs = defaultWaitMs, signal, progress, untilApproval, isShort }: Wait,
    basis?: string,
  ): Promise<BundleAnswer> {
    const stopReporting = progress && reportProgress(this.driver, bundle, progress);
    const asks =
      untilApproval &&
      bundle.components.some(({ approval, stage }) => stage === "waiting" && approval?.state === "waiting");
    await this.bundles.settled(bundle, asks ? 0 : waitMs, signal);
    stopReporting?.();
    const hasLeft = bundle.components.some(
      ({ rules, phase }) => rules?.kind === "action" && ["dispatched", "observed_success", "failed"].includes(phase),
    );
    const withObservation = hasLeft || bundle.open > 0;
    if (withObservation)
      await within(this.driver.ports.clock, observationGraceMs, this.sources.refresh(this.catalog.sources.keys()));
    const answer = this.observer.answer(bundle, withObservation, basis, isShort);
    try {
      // What an agent has been told must survive a crash.
      await this.driver.journal.flush();
    } catch (error) {
      const phases = listed(answer.components.map(({ id, phase }) => `${id} is ${phase}`));
      throw ledgerUnavailable(error, `Nothing more is sent. In ${bundle.id}, not all of it recorded: ${phases}.`);
    }
    return duplicate ? { ...answer, duplicate } : answer;
  }

  private async findObligation(agent: string, id: string): Promise<Obligation> {
    const owner = await this.bundles.find(agent, obligationBundle(id));
    const obligation = owner?.obligations.find(({ record }) => record.id === id);
    if (obligation) return obligation;
    throw new Refusal("not_found", `There is no obligation ${quoted(id)}. halo_observe lists the open ones.`);
  }

  private async find(agent: string, id: string): Promise<Bundle> {
    const bundle = await this.bundles.find(agent, id);
    if (!bundle) throw new Refusal("not_found", `There is no bundle ${quoted(id)}. Use the id that halo_submit gave.`);
    return bundle;
  }

  private logTrouble({ entries }: Outbox): void {
    const { log } = this.driver.ports;
    for (const entry of entries) {
      if (entry.kind === "warned") log.warn({ bundle: entry.bundle }, entry.warning);
      if (entry.kind !== "phase" || entry.phase !== "failed") continue;
      log.warn(
        { bundle: entry.bundle, reasons: entry.reasons.map(({ message }) => message) },
        "A component failed after it left.",
      );
    }
  }
}
