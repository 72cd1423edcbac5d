import type { Bundle, Json, Obligation } from "../core/model.js";
import { told } from "../core/obligations.js";
import type { State } from "../core/state.js";
import { attempt } from "../core/support.js";
import {
  type BundleAnswer,
  componentAnswer,
  type ObligationAnswer,
  type Observation,
  obligationAnswers,
  type SourceAnswer,
} from "./answers.js";
import type { Bases } from "./bases.js";
import type { Bundles } from "./bundles.js";
import type { Driver } from "./driver.js";
import type { Handlers } from "./handlers.js";

const mostObligations = 10;

/** Shows an agent what is held now. What it is shown becomes a basis, and an obligation that it is shown is told. */
export class Observer {
  constructor(
    private readonly driver: Driver,
    private readonly bundles: Bundles,
    private readonly bases: Bases,
    private readonly handlers: Handlers,
  ) {}

  observation(agent: string, names: readonly string[]): Observation {
    const { state } = this.driver;
    const open = this.bundles.openObligations(agent);
    const obligations = this.tell(open.slice(-mostObligations).reverse());
    const sources = names.map((name) => [name, show(state, name)] as const);
    const shown = sources.flatMap(([name, { value }]): [string, Json][] =>
      value === undefined ? [] : [[name, state.readings.get(name)?.value ?? null]],
    );
    return {
      basis: this.bases.remember(agent, shown),
      sources: Object.fromEntries(sources),
      obligations,
      obligations_omitted: open.length > mostObligations ? open.length - mostObligations : undefined,
    };
  }

  answer(bundle: Bundle, withObservation: boolean): BundleAnswer {
    const obligations = this.tell(bundle.obligations);
    return {
      bundle: bundle.id,
      settled: bundle.active === 0,
      components: bundle.components.map(componentAnswer),
      obligations,
      observation: withObservation
        ? this.observation(bundle.agent, [...this.driver.state.catalog.sources.keys()])
        : undefined,
    };
  }

  private tell(obligations: readonly Obligation[]): ObligationAnswer[] {
    this.driver.step((state) => {
      for (const obligation of obligations) if (obligation.record.assignee === "agent") told(state, obligation);
    });
    return obligationAnswers(obligations, (obligation) => this.handlers.proposalFor(obligation));
  }
}

function show({ catalog, readings, now, wall }: State, name: string): SourceAnswer {
  const { value, error, updatedAt } = readings.get(name) ?? {};
  if (value === undefined || error !== undefined)
    return { available: false, error: error ?? "it has not answered yet" };
  const expression = catalog.sources.get(name)?.show;
  const shown = expression
    ? attempt(expression, { [name]: value, params: catalog.params, now: wall / 1000 })
    : { value };
  if ("error" in shown) return { available: false, error: `it cannot be shown: ${shown.error}` };
  return {
    available: true,
    value: shown.value,
    age_ms: updatedAt === undefined ? undefined : Math.round(now - updatedAt),
  };
}
