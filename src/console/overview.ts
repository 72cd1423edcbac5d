// All that the console shows, as one value.

import { type Bundle, type Component, isBlocked, isOpen } from "../core/model.js";
import type { State } from "../core/state.js";
import { aside } from "../core/support.js";
import { quoted } from "../core/words.js";
import {
  type ComponentAnswer,
  componentAnswer,
  type ObligationAnswer,
  obligationAnswers,
  type SourceAnswer,
} from "../runtime/answers.js";
import type { Gate } from "../runtime/gate.js";
import { show } from "../runtime/observer.js";
import type { WaitingApproval } from "../runtime/oversight.js";
import type { Panel, View } from "./panel.js";

export interface ComponentView extends Omit<ComponentAnswer, "result"> {
  readonly payload: string;
  readonly requires: readonly string[];
  /** For one that is blocked: each bound value as the agent saw it, and as it is. */
  readonly bound: readonly { readonly field: string; readonly was: string; readonly is: string }[];
}

export interface BundleView {
  readonly id: string;
  readonly agent: string;
  readonly at: number;
  readonly isActive: boolean;
  readonly components: readonly ComponentView[];
  readonly omitted: number;
}

export interface Overview {
  readonly catalog: string;
  readonly isSimulated: boolean;
  readonly isRecording: boolean;
  readonly pausedBy?: string;
  readonly sources: readonly (Omit<SourceAnswer, "value"> & {
    readonly name: string;
    readonly value: string;
    readonly isSettable: boolean;
  })[];
  readonly approvals: readonly WaitingApproval[];
  readonly obligations: readonly ObligationAnswer[];
  readonly bundles: readonly BundleView[];
  readonly panels: readonly Panel[];
}

const [mostBundles, mostComponents, mostInAList] = [20, 60, 50];

function componentView(state: State, component: Component): ComponentView {
  const { result: _, ...answer } = componentAnswer(component);
  const binds = isBlocked(component) ? (component.rules?.bind ?? []) : [];
  const bound = binds.map((expression) => ({
    field: expression.text,
    was: quoted(component.bound[expression.text], 300),
    is: quoted(aside(state, component, expression), 300),
  }));
  return {
    ...answer,
    payload: quoted(component.payload, 2000),
    requires: component.requires.map(({ id }) => id),
    bound,
  };
}

/** A fault in a domain's view must not take the gate, or the pause button, with it. */
function shielded<T>(look: () => T): T | undefined {
  try {
    return look();
  } catch {
    return undefined;
  }
}

export class Overviews {
  /** Oldest first. Finished bundles leave the gate's memory, and the last few stay here. */
  private readonly recent = new Map<string, Bundle>();
  private history?: Promise<Bundle[]>;

  constructor(
    private readonly gate: Gate,
    private readonly isSimulated: boolean,
    private readonly views: readonly View[],
  ) {
    gate.oversight.listen(({ changed }) => {
      for (const bundle of changed) this.recent.set(bundle.id, bundle);
      for (const id of this.recent.keys()) if (this.recent.size <= mostBundles || !this.recent.delete(id)) break;
      for (const view of views) shielded(() => view.changed?.());
    });
  }

  async now(): Promise<Overview> {
    const { oversight, catalog } = this.gate;
    this.history ??= oversight.history(mostBundles).catch(() => []);
    const [earlier, state, live] = [await this.history, oversight.state, oversight.live()];
    const all = new Map([...earlier, ...this.recent.values(), ...live].map((bundle) => [bundle.id, bundle]));
    const bundles = [...all.values()]
      .sort((a, b) => Math.sign(b.active) - Math.sign(a.active) || b.admittedAt - a.admittedAt)
      .slice(0, mostBundles);
    const open = live.flatMap(({ obligations }) => obligations.filter(({ record }) => isOpen(record)));
    const current = bundles.flatMap(({ components }, index) =>
      components.filter((one) => one.stage !== "over" || (index < 3 && isBlocked(one))),
    );
    const shown = this.views.flatMap((view) => shielded(() => view.show(current.slice(0, mostComponents))) ?? []);
    return {
      ...Object.assign({}, ...shown.map(({ extra }) => extra)),
      catalog: catalog.name,
      isSimulated: this.isSimulated,
      isRecording: oversight.isRecording,
      pausedBy: state.pausedBy,
      sources: [...catalog.sources.keys()].map((name) => {
        const { value, ...rest } = show(state, name);
        return {
          name,
          ...rest,
          value: JSON.stringify(value, null, 1)?.slice(0, 5000) ?? "",
          isSettable: oversight.settable().includes(name),
        };
      }),
      approvals: oversight.approvals().slice(0, mostInAList),
      obligations: obligationAnswers(open.slice(-mostInAList).reverse(), () => undefined),
      bundles: bundles.map(({ id, agent, admittedAt, active, components }) => ({
        ...{
          id,
          agent,
          at: admittedAt,
          isActive: active > 0,
          omitted: Math.max(0, components.length - mostComponents),
        },
        components: components.slice(0, mostComponents).map((component) => componentView(state, component)),
      })),
      panels: shown.map(({ panel }) => panel),
    };
  }
}
