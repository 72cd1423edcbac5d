// The one place from which adapters and outputs are called.
import { leave, spend, spendFailed, unsent } from "../core/gate.js";
import { footprintWithAncestors } from "../core/lineage.js";
import type { Component } from "../core/model.js";
import { accepted, answered, stopped, warn } from "../core/outcomes.js";
import { review } from "../core/review.js";
import { aside } from "../core/support.js";
import { ending, messageOf } from "../core/words.js";
import type { Driver } from "./driver.js";
import { gateAgent } from "./handlers.js";
import type { Adapter, Call, Outcome } from "./ports.js";
import type { Sources } from "./sources.js";

interface Sent {
  readonly adapter: Adapter;
  readonly call: Call;
  readonly ended: AbortController;
}

export class Dispatcher {
  private readonly sent = new WeakMap<Component, Sent>();
  private readonly underWay = new Set<Promise<void>>();

  constructor(
    private readonly driver: Driver,
    private readonly sources: Sources,
  ) {
    driver.listen(({ ready, stops }) => {
      for (const component of stops) this.track(this.stop(component));
      for (const component of ready) this.track(this.dispatch(component));
    });
  }

  /** Resolves when no call and no stop is under way. */
  async idle(): Promise<void> {
    while (this.underWay.size > 0) await Promise.all(this.underWay);
  }

  private async dispatch(component: Component): Promise<void> {
    const { driver } = this;
    const [{ rules }, { lease }] = [component, driver.ports.ledger];
    const adapter = rules && (rules.kind === "action" ? driver.ports.adapters : driver.ports.outputs).get(rules.via);
    if (!rules || !adapter) throw new Error(`the type ${component.type} has no connector`);

    const { bundle, id, type, generation } = component;
    if (adapter.prepare) await adapter.prepare({ bundle: bundle.id, id, type, generation }).catch(() => undefined);
    await this.sources.refresh([...footprintWithAncestors([component]), ...this.rereads(component)]);
    const token = driver.step((state) => spend(state, component));
    if (!token) return;
    try {
      await driver.journal.flush();
      // A process that was frozen since its spend may have been replaced meanwhile.
      if (lease && !lease.isHeld()) throw new Error("this gate's lease has run out");
    } catch (error) {
      driver.step((state) => {
        unsent(state, token);
        spendFailed(state, component, messageOf(error));
      });
      return;
    }
    // Nothing may be awaited between the last check and the call.
    const call = driver.step((state) => leave(state, component, token) ?? unsent(state, token));
    if (!call) return;
    if (rules.warn)
      void this.sources.refresh(rules.warn.sources).then(() => driver.step((state) => warn(state, component)));
    const outcome = await this.send(component, {
      adapter,
      call: {
        ...call,
        ...(lease && { fencing: lease.fencing }),
        ...(bundle.agent === gateAgent && { unattended: true }),
      },
      ended: new AbortController(),
    });

    driver.step((state) => answered(state, component, outcome));
    if (!component.awaitsSuccess || component.stage !== "running") return;
    await this.sources.refresh(rules.success?.when.sources ?? []);
    driver.step((state) => review(state, [component]));
  }

  private async send(component: Component, sent: Sent): Promise<Outcome> {
    this.sent.set(component, sent);
    try {
      return await sent.adapter.send(sent.call, {
        signal: sent.ended.signal,
        accepted: () => this.driver.step((state) => accepted(state, component)),
        warn: (words) => this.driver.step((state) => warn(state, component, words)),
      });
    } catch (error) {
      return { status: "unknown", message: messageOf(error) };
    }
  }

  private async stop(component: Component): Promise<void> {
    const sent = this.sent.get(component);
    sent?.ended.abort();
    let note = "Its adapter cannot stop it.";
    try {
      // Awaited even when there is no stop, since a listener must not take a step.
      note = (await sent?.adapter.stop?.(sent.call, component.reasons[0]?.code)) ?? note;
    } catch (error) {
      note = `It could not be stopped: ${ending(messageOf(error))}`;
      this.driver.ports.log.error({ bundle: component.bundle.id, id: component.id }, `${note} Take over.`);
    }
    this.driver.step((state) => stopped(state, component, note));
  }

  private rereads(component: Component): string[] {
    const named = aside(this.driver.state, component, component.rules?.rereads);
    return typeof named === "string" ? [named] : [];
  }

  private track(work: Promise<void>): void {
    const tracked = work.finally(() => this.underWay.delete(tracked));
    this.underWay.add(tracked);
  }
}
