import type { Expression, Handler } from "../core/catalog.js";
import { isObject, type Json } from "../core/json.js";
import { isOpen, type Obligation } from "../core/model.js";
import { blockedComponent, told } from "../core/obligations.js";
import { aside } from "../core/support.js";
import { messageOf } from "../core/words.js";
import type { BundleAnswer } from "./answers.js";
import type { Driver } from "./driver.js";
import type { Sources } from "./sources.js";

/** Runs routes' handlers. They can read sources, send a message through the gate and make a suggestion; no more. */
export class Handlers {
  private readonly seen = new WeakSet<Obligation>();

  constructor(
    private readonly driver: Driver,
    private readonly sources: Sources,
    private readonly submit: (component: Json) => Promise<BundleAnswer>,
  ) {
    driver.listen(({ timed }) => {
      for (const watcher of timed) {
        if (!("record" in watcher) || this.seen.has(watcher) || !this.handlerOf(watcher)) continue;
        this.seen.add(watcher);
        this.handle(watcher).catch((error) =>
          driver.ports.log.warn({ obligation: watcher.record.id }, `Its handler failed: ${messageOf(error)}`),
        );
      }
    });
  }

  /** Worked out from the state that is held now, so that it is as new as the basis that comes with it. */
  proposalFor(obligation: Obligation): Json | undefined {
    const proposed = this.evaluate(obligation, this.handlerOf(obligation)?.propose);
    if (!isObject(proposed) || typeof proposed.type !== "string" || !obligation.record.types.includes(proposed.type))
      return undefined;
    const { id, requires, parents } = blockedComponent(obligation);
    // A prerequisite that failed would block it again.
    const lost = new Set(
      parents.filter(({ component }) => component.phase === "failed").map(({ component }) => component.id),
    );
    return {
      id,
      type: proposed.type,
      payload: proposed.payload ?? {},
      requires: requires
        .filter((entry) => !lost.has(entry.id))
        .map((entry) => (entry.phase === "observed_success" ? entry.id : entry)),
    };
  }

  private async handle(obligation: Obligation): Promise<void> {
    const { fetch = [], ask, propose } = this.handlerOf(obligation) ?? {};
    await this.driver.journal.flush();
    await this.sources.refresh([...fetch, ...(ask?.payload.sources ?? []), ...(propose?.sources ?? [])]);
    const { record, bundle } = obligation;
    // A question that is itself blocked must not ask again, and again.
    if (!ask || record.told || !isOpen(record) || bundle.agent === gateAgent) return;
    const payload = this.evaluate(obligation, ask.payload) ?? null;
    const [asked] = (await this.submit({ id: `ask-${record.id}`, type: ask.type, payload })).components;
    if (asked?.phase !== "emitted") throw new Error(`the question to the ${record.assignee} is ${asked?.phase}`);
    this.driver.step((state) => told(state, obligation));
  }

  private handlerOf({ record }: Obligation): Handler | undefined {
    return this.driver.state.catalog.routes.get(record.route)?.handler;
  }

  private evaluate(obligation: Obligation, expression: Expression | undefined): Json | undefined {
    return aside(this.driver.state, blockedComponent(obligation), expression);
  }
}

/** The agent that the gate's own components belong to. */
export const gateAgent = "halo";
