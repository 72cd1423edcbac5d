import { admit, judgeBundle } from "../core/admission.js";
import { judgeForm } from "../core/form.js";
import { spendFailed } from "../core/gate.js";
import type { Bundle, Candidate, Obligation } from "../core/model.js";
import { judgeCandidates, recover, recoveryFootprint, withinScope } from "../core/recovery.js";
import { Refusal } from "../core/refusal.js";
import { isRecoveryRetry, isRetry, retryKeyOf } from "../core/retries.js";
import { messageOf } from "../core/words.js";
import type { Bases } from "./bases.js";
import type { Bundles } from "./bundles.js";
import type { Driver } from "./driver.js";
import { gateAgent } from "./handlers.js";
import { KeyFilter } from "./key-filter.js";
import type { Limiter } from "./limiter.js";
import type { Sources } from "./sources.js";

export interface Submission {
  readonly components: readonly unknown[];
  readonly basis?: string;
}

export interface Receipt {
  readonly bundle: Bundle;
  readonly duplicate: boolean;
}

export const ledgerUnavailable = (error: unknown, consequence: string): Refusal =>
  new Refusal(
    "ledger_unavailable",
    `The ledger cannot be written (${messageOf(error)}). ${consequence} Tell the operator.`,
  );

/** Takes components in: tells a retry from new work, reads the footprint, and has the admission written down. */
export class Intake {
  /** Admissions that are not on disk yet, by agent and retry key, so that a retry does not overtake its original. */
  private readonly arriving = new Map<string, Promise<Receipt>>();
  private readonly admitted = new KeyFilter();
  closing = false;

  constructor(
    private readonly driver: Driver,
    private readonly sources: Sources,
    private readonly bundles: Bundles,
    private readonly bases: Bases,
    private readonly limiter: Limiter,
  ) {}

  async dryRun(agent: string, { components, basis }: Submission): Promise<Bundle> {
    const candidates = judgeForm(this.driver.state.catalog, components);
    await this.sources.refresh(this.footprintOf(candidates));
    const envelope = { id: "dry_run", agent, retryKey: "", admittedAt: 0 };
    return this.driver.step((state) => judgeBundle(state, envelope, candidates, this.bases.find(agent, basis)));
  }

  async submit(agent: string, { components, basis }: Submission): Promise<Receipt> {
    const candidates = judgeForm(this.driver.state.catalog, components);
    const retryKey = retryKeyOf(candidates, basis);
    const key = `${retryKey} ${agent}`;
    const original = this.arriving.get(key);
    if (original) return { bundle: (await original).bundle, duplicate: true };
    const receipt = this.admitOnce(agent, candidates, basis, retryKey).finally(() => this.arriving.delete(key));
    this.arriving.set(key, receipt);
    return receipt;
  }

  async recover(obligation: Obligation, { components, basis }: Submission): Promise<Receipt> {
    const { driver } = this;
    const { bundle } = obligation;
    const candidates = judgeCandidates(driver.state, obligation, components);
    const retryKey = retryKeyOf(candidates, basis);
    const isRepeat = (): boolean => isRecoveryRetry(obligation, retryKey, basis !== undefined);
    if (isRepeat()) return { bundle, duplicate: true };
    driver.step((state) => withinScope(state, obligation, candidates));
    await Promise.all([this.sources.refresh(recoveryFootprint(driver.state, obligation, candidates)), this.writable()]);
    if (isRepeat()) return { bundle, duplicate: true };
    this.refuseIfClosing(bundle.agent);
    this.limiter.expectRoom(bundle.agent, candidates);
    const before = new Set(bundle.components);
    // Judged again: another recovery may have changed the bundle while the sources were read.
    driver.step((state) =>
      recover(
        state,
        obligation,
        judgeCandidates(state, obligation, components),
        this.bases.find(bundle.agent, basis),
        retryKey,
      ),
    );
    const added = bundle.components.filter((component) => !before.has(component));
    try {
      await driver.journal.flush();
    } catch (error) {
      driver.step((state) => {
        for (const component of added) spendFailed(state, component, messageOf(error));
      });
      throw ledgerUnavailable(error, "None of the candidates was sent.");
    }
    return { bundle, duplicate: false };
  }

  close(): void {
    this.closing = true;
  }

  private async admitOnce(
    agent: string,
    candidates: readonly Candidate[],
    basis: string | undefined,
    retryKey: string,
  ): Promise<Receipt> {
    const { driver } = this;
    const { ledger, clock, newId } = driver.ports;
    const isSurelyNew = this.bases.isOwn(basis) && !this.admitted.mayHave(retryKey);
    // Another bundle that is on its way to the ledger may be the newest. While it is failing, nothing more is taken on.
    if (!isSurelyNew || driver.journal.isFailing) await this.writable();
    const newest = isSurelyNew ? undefined : await ledger.newest(agent, basis === undefined ? undefined : retryKey);
    const earlier = newest === undefined ? undefined : await this.bundles.find(agent, newest);
    if (earlier && isRetry(earlier, retryKey, basis !== undefined, clock.wall() - earlier.admittedAt)) {
      return { bundle: earlier, duplicate: true };
    }
    await this.sources.refresh(this.footprintOf(candidates));
    this.refuseIfClosing(agent);
    this.limiter.expectRoom(agent, candidates);
    const envelope = { id: `b_${newId()}`, agent, retryKey, admittedAt: clock.wall() };
    this.admitted.add(retryKey);
    const bundle = driver.step((state) => admit(state, envelope, candidates, this.bases.find(agent, basis)));
    try {
      await driver.journal.flush();
    } catch (error) {
      this.bundles.forget(bundle);
      throw ledgerUnavailable(error, "Nothing was admitted or sent.");
    }
    return { bundle, duplicate: false };
  }

  private async writable(): Promise<void> {
    try {
      await this.driver.journal.flush();
    } catch (error) {
      throw ledgerUnavailable(error, "Nothing was admitted or sent.");
    }
  }

  private refuseIfClosing(agent: string): void {
    if (this.closing && agent !== gateAgent)
      throw ledgerUnavailable("the gate is closing", "Nothing was admitted or sent.");
  }

  private footprintOf(candidates: readonly Candidate[]): Set<string> {
    const { types } = this.driver.state.catalog;
    return new Set(
      candidates.flatMap(({ type, reasons }) => (reasons.length > 0 ? [] : (types.get(type)?.footprint ?? []))),
    );
  }
}
