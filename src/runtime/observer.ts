import { isDeepStrictEqual } from "node:util";
import type { Json } from "../core/json.js";
import { type Basis, type Bundle, isSettled, type Obligation } from "../core/model.js";
import { told } from "../core/obligations.js";
import type { State } from "../core/state.js";
import { type Attempt, attempt } from "../core/support.js";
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
/** In characters. */
const longAnswer = 3000;

/** Shows an agent what is held now. What it is shown becomes a basis, and an obligation that it is shown is told. */
export class Observer {
  constructor(
    private readonly driver: Driver,
    private readonly bundles: Bundles,
    private readonly bases: Bases,
    private readonly handlers: Handlers,
  ) {}

  /** A bundle's answer lists that bundle's obligations itself, so they are only counted here. */
  observation(agent: string, names: readonly string[], beside?: Bundle): Observation {
    const { state } = this.driver;
    const open = this.bundles.openObligations(agent);
    const obligations = this.tell(
      open
        .filter(({ bundle }) => bundle !== beside)
        .slice(-mostObligations)
        .reverse(),
    );
    const sources = names.map((name) => [name, show(state, name)] as const);
    const shown = sources.flatMap(([name, { value }]): [string, Json][] =>
      value === undefined ? [] : [[name, state.readings.get(name)?.value ?? null]],
    );
    return {
      basis: this.bases.remember(agent, shown),
      sources: Object.fromEntries(sources),
      obligations,
      obligations_omitted: open.length - obligations.length || undefined,
    };
  }

  /** Newest first. */
  openObligations(agent: string): ObligationAnswer[] {
    return this.tell(this.bundles.openObligations(agent).slice(-mostObligations).reverse());
  }

  answer(bundle: Bundle, withObservation: boolean, basis?: string, isShort = false): BundleAnswer {
    const answer = {
      bundle: bundle.id,
      settled: isSettled(bundle),
      components: bundle.components.map(componentAnswer),
      obligations: this.tell(bundle.obligations),
      observation: withObservation
        ? this.observation(bundle.agent, [...this.driver.state.catalog.sources.keys()], bundle)
        : undefined,
    };
    if (isShort && answer.observation) {
      const changed = this.bases.changedBetween(bundle.agent, basis, answer.observation.basis);
      return { ...answer, observation: { ...answer.observation, changed } };
    }
    const before = answer.observation && this.bases.shownIn(bundle.agent, basis);
    return before && JSON.stringify(answer).length > longAnswer ? this.withoutRepeats(answer, before) : answer;
  }

  /** Only names the sources that look as they did in the basis that the agent planned from, unless one is in the way. */
  private withoutRepeats(answer: BundleAnswer, before: Basis): BundleAnswer {
    const { observation, obligations } = answer;
    if (!observation) return answer;
    const needed = new Set(
      obligations.flatMap(({ required_support }) => required_support.map((field) => field.split(".")[0])),
    );
    const isRepeat = ([name, { value }]: [string, SourceAnswer]): boolean =>
      !needed.has(name) &&
      before.has(name) &&
      value !== undefined &&
      isDeepStrictEqual(view(this.driver.state, name, before.get(name) ?? null), { value });
    const sources = Object.entries(observation.sources);
    const unchanged = sources.filter(isRepeat).map(([name]) => name);
    if (unchanged.length === 0) return answer;
    return {
      ...answer,
      observation: {
        ...observation,
        sources: Object.fromEntries(sources.filter(([name]) => !unchanged.includes(name))),
        unchanged,
      },
    };
  }

  private tell(obligations: readonly Obligation[]): ObligationAnswer[] {
    this.driver.step((state) => {
      for (const obligation of obligations) if (obligation.record.assignee === "agent") told(state, obligation);
    });
    return obligationAnswers(obligations, (obligation) => this.handlers.proposalFor(obligation));
  }
}

function view({ catalog, wall }: State, name: string, value: Json): Attempt {
  const expression = catalog.sources.get(name)?.show;
  return expression ? attempt(expression, { [name]: value, params: catalog.params, now: wall / 1000 }) : { value };
}

export function show(state: State, name: string): SourceAnswer {
  const { value, error, updatedAt } = state.readings.get(name) ?? {};
  if (value === undefined || error !== undefined)
    return { available: false, error: error ?? "it has not answered yet" };
  const shown = view(state, name, value);
  if ("error" in shown) return { available: false, error: `it cannot be shown: ${shown.error}` };
  return {
    available: true,
    value: shown.value,
    age_ms: updatedAt === undefined ? undefined : Math.round(state.now - updatedAt),
  };
}
