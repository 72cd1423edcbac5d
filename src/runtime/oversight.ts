// What the people who are responsible can see and do. Each act takes effect even if it cannot be recorded: stopping must always work.

import { approvalId, type Decision, decide } from "../core/approvals.js";
import { cancel, setPaused } from "../core/blocking.js";
import { book } from "../core/budgets.js";
import { type Entry, keptStream, setStream, streams } from "../core/entries.js";
import { forget, keptName, recall, type StoredTally } from "../core/history.js";
import type { Json, JsonObject } from "../core/json.js";
import { type Bundle, type Component, isOpen } from "../core/model.js";
import { moveObligation, obligationBundle } from "../core/obligations.js";
import { Refusal } from "../core/refusal.js";
import { review } from "../core/review.js";
import type { Outbox, State } from "../core/state.js";
import { listed, quoted, suggestion } from "../core/words.js";
import { entryOf, type LedgerReader, newestOf, scan } from "../ledger/ledger.js";
import { prune } from "../ledger/upkeep.js";
import type { Bundles } from "./bundles.js";
import type { Driver } from "./driver.js";
import { ledgerUnavailable } from "./intake.js";
import type { Cancel, Finding } from "./ports.js";
import type { Sources } from "./sources.js";

const clockSlackMs = 2000;

export interface WaitingApproval {
  readonly id: string;
  readonly state: string;
  readonly agent: string;
  readonly bundle: string;
  readonly component: string;
  readonly type: string;
  readonly payload: JsonObject;
  readonly digest?: string;
  readonly bound: JsonObject;
  readonly expires_at: string;
}

export function asWaiting(component: Component): WaitingApproval {
  const { bundle, id, type, payload, digest, bound, approval } = component;
  const expires_at = new Date(approval?.expiresAt ?? 0).toISOString();
  return {
    id: approvalId(component),
    state: approval?.state ?? "",
    agent: bundle.agent,
    bundle: bundle.id,
    component: id,
    type,
    payload,
    digest,
    bound,
    expires_at,
  };
}

export class Oversight {
  constructor(
    private readonly driver: Driver,
    private readonly sources: Sources,
    private readonly bundles: Bundles,
  ) {}

  /** To be read, and never changed. */
  get state(): Readonly<State> {
    return this.driver.step((state) => state);
  }

  get isRecording(): boolean {
    return !this.driver.journal.isFailing;
  }

  /** Reads back what outlives a restart: the pause, the history, what was set since `trustedFrom`, and what budgets have been charged. */
  async restore(trustedFrom: number): Promise<void> {
    const { ledger, catalog, clock } = this.driver.ports;
    const [last] = (await ledger.rows({ bundle: streams.pause, newestFirst: true, limit: 1 })).map(entryOf);
    if (last?.kind === "paused") this.driver.state.pausedBy = last.by;
    const since = clock.wall() - longestBudgetMs(catalog);
    const charges: Entry[] = [];
    for await (const row of scan(ledger, { bundle: streams.budgets, newestFirst: true })) {
      const entry = entryOf(row);
      if ("charges" in entry && entry.at < since) break;
      charges.push(entry);
    }
    for (const entry of charges.reverse()) book(this.driver.state, entry);
    await this.recallFrom([ledger]);
    for (const [name, source] of this.driver.ports.sources) {
      const entry = source.restore && (await newestOf(ledger, setStream(name)));
      if (entry?.kind !== "set" || entry.value === undefined || entry.at === undefined) continue;
      const ageMs = clock.wall() - entry.at;
      // It may have been withdrawn in entries that are lost; or its age, or a part that was a secret, is not known.
      const isKnown =
        entry.at > trustedFrom && ageMs > -clockSlackMs && !JSON.stringify(entry.value).includes("[secret]");
      if (isKnown) source.restore?.(entry.value, Math.max(0, ageMs));
      else this.driver.journal.add([{ kind: "set", bundle: setStream(name), source: name, by: "a restart" }]);
    }
  }

  /** Takes up the newest tally that any of these ledgers has under each name of the history. */
  async recallFrom(ledgers: readonly LedgerReader[]): Promise<void> {
    const { state } = this.driver;
    for (const name of state.catalog.history) {
      const entries = await Promise.all(ledgers.map((ledger) => newestOf(ledger, keptStream(keptName(name)))));
      const stored = entries.flatMap((entry) => (entry?.kind === "kept" ? [entry.value as StoredTally] : []));
      const [newest] = stored.sort((a, b) => b.as_of - a.as_of);
      if (newest) recall(state, name, newest);
    }
  }

  /** Sets a name of the history back to no calls. */
  async forget(name: string, by: string): Promise<void> {
    const { history } = this.driver.state.catalog;
    if (!history.includes(name))
      throw new Refusal("not_found", `The history has no name ${quoted(name)}. ${suggestion(name, history)}`);
    await this.act((state) => forget(state, name, by));
  }

  /** A listener must not act on the gate before it has returned. */
  listen(listener: (outbox: Outbox) => void): Cancel {
    return this.driver.listen(listener);
  }

  live(): Bundle[] {
    return [...this.bundles.all()];
  }

  /** The newest in the ledger, newest first. */
  async history(count: number): Promise<Bundle[]> {
    const rows = await this.driver.ports.ledger.rows({ newestFirst: true, limit: 20 * count });
    const found = await Promise.all(
      [...new Set(rows.map(({ bundle }) => bundle))].slice(0, count).map((id) => this.bundles.findAny(id)),
    );
    return found.filter((bundle) => bundle !== undefined);
  }

  refresh(): Promise<void> {
    return this.sources.refreshDue();
  }

  /** Those that wait for an answer, and those that were given and can still be revoked. */
  approvals(): WaitingApproval[] {
    return this.live().flatMap(({ components }) =>
      components.filter(({ approval, stage }) => approval && stage === "waiting").map(asWaiting),
    );
  }

  async decide(id: string, decision: Decision, by: string, note?: string): Promise<void> {
    const component = (await this.bundles.findAny(obligationBundle(id)))?.components.find(
      (other) => other.approval && approvalId(other) === id,
    );
    if (!component)
      throw new Refusal("not_found", `There is no approval ${quoted(id)}. halo approve lists those that wait.`);
    await this.act((state) => decide(state, component, decision, by, note));
  }

  setPaused(paused: boolean, by: string): Promise<void> {
    return this.act((state) => {
      setPaused(
        state,
        paused,
        by,
        this.live().flatMap(({ components }) => components),
      );
      review(
        state,
        this.live().flatMap(({ obligations }) => obligations),
      );
    });
  }

  async cancel(id: string, by: string): Promise<void> {
    const bundle = await this.bundles.findAny(id);
    if (!bundle) throw new Refusal("not_found", `There is no bundle ${quoted(id)}.`);
    await this.act((state) => cancel(state, bundle.components, `It was cancelled by ${quoted(by)}.`));
  }

  /** Closes an obligation, so that it can no longer be recovered. */
  async dismiss(id: string): Promise<void> {
    const obligation = (await this.bundles.findAny(obligationBundle(id)))?.obligations.find(
      ({ record }) => record.id === id,
    );
    if (!obligation || !isOpen(obligation.record))
      throw new Refusal("not_found", `There is no open obligation ${quoted(id)}.`);
    await this.act((state) => moveObligation(state, obligation, "failed"));
  }

  prune(keepMs: number): Promise<number> {
    const { ledger, catalog, clock } = this.driver.ports;
    return prune(ledger, oldestNeeded(catalog, clock.wall(), keepMs), (entry) =>
      this.act(({ outbox }) => outbox.entries.push(entry)),
    );
  }

  async diagnose(): Promise<Finding[]> {
    return (
      await Promise.all([...this.driver.ports.sources.values()].map((source) => source.diagnose?.() ?? []))
    ).flat();
  }

  /** Runs one of the commands that the sources offer to an operator. */
  async command(name: string, given: Json, by: string): Promise<readonly string[]> {
    const { sources, catalog } = this.driver.ports;
    const run = [...sources.values()].find(({ commands = {} }) => Object.hasOwn(commands, name))?.commands?.[name];
    if (!run) throw new Refusal("not_found", `No source of ${catalog.name} has the command ${quoted(name)}.`);
    const lines = await run(given, by);
    await this.act(() => undefined);
    return lines;
  }

  settable(): string[] {
    return [...this.driver.ports.sources].flatMap(([name, source]) => (source.set ? name : []));
  }

  /** A source's value as its connector gives it, before any decoding. */
  async raw(name: string): Promise<Json | undefined> {
    return (
      await this.driver.ports.sources
        .get(name)
        ?.read()
        .catch(() => undefined)
    )?.value;
  }

  async set(name: string, value: Json, by?: string): Promise<void> {
    this.sources.expect(name);
    const source = this.driver.ports.sources.get(name);
    if (!source?.set)
      throw new Refusal(
        "invalid_request",
        `${name} is not configured with use: operator. ${this.settable().length > 0 ? `Those that are: ${listed(this.settable())}` : "No source is"}.`,
      );
    await this.sources.refresh([name]);
    const fault = this.sources.faultOf(name, value);
    if (fault) throw new Refusal("invalid_request", `${name} keeps its value, since this is not one: ${fault}.`);
    source.set(value);
    await this.recordSet(name, value, by);
  }

  async clear(name: string, by?: string): Promise<void> {
    this.sources.expect(name);
    const source = this.driver.ports.sources.get(name);
    if (!source?.restore) throw new Refusal("invalid_request", `${name} is not configured with use: operator.`);
    source.restore(undefined, 0);
    this.sources.forget(name);
    await this.recordSet(name, undefined, by);
  }

  private async recordSet(name: string, value: Json | undefined, by?: string): Promise<void> {
    const recorded = this.act(({ outbox, wall }) =>
      outbox.entries.push({ kind: "set", bundle: setStream(name), source: name, value, by, at: wall }),
    );
    await Promise.all([this.sources.refresh([name]), recorded]);
  }

  private async act(change: (state: State) => unknown): Promise<void> {
    this.driver.step(change);
    await this.driver.journal
      .flush()
      .catch((error) =>
        Promise.reject(
          ledgerUnavailable(error, "It has taken effect, but is not recorded, so a restart would undo it."),
        ),
      );
  }
}

/** A day at the least, for retries, and each budget's period. */
export const oldestNeeded = (catalog: State["catalog"], now: number, keepMs: number): number =>
  now - Math.max(keepMs, 86_400_000, longestBudgetMs(catalog));

const longestBudgetMs = ({ types }: State["catalog"]): number =>
  Math.max(0, ...[...types.values()].flatMap(({ budgets }) => budgets.map(({ perMs }) => perMs)));
