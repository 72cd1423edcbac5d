// The four kinds of rule, and the timing. Everything here fails closed.
import type { Check, Expression, TypeRules, Variables } from "./catalog.js";
import { canonical } from "./digest.js";
import { instantOf } from "./instant.js";
import type { Json, JsonObject } from "./json.js";
import type { Basis, Code, Component, Reason } from "./model.js";
import { PublicError } from "./refusal.js";
import { historySource, type State } from "./state.js";
import { historyFor } from "./tally.js";
import { ending, messageOf, quoted, seconds } from "./words.js";

/** Clocks differ a little between machines; an update stamped further ahead than this is not fresh. */
const skewMs = 2000;

export type Attempt = { readonly value: Json } | { readonly error: string };

export function attempt(expression: Expression, variables: Variables): Attempt {
  try {
    return { value: expression.evaluate(variables) };
  } catch (error) {
    // An error's text may hold a piece of a value that the agent must not see.
    const isPublic = error instanceof PublicError || expression.isPublic(variables);
    return { error: isPublic ? messageOf(error) : "it has no value" };
  }
}

/** One look at one component's rules, which gathers every reason against it. */
export class Support {
  readonly reasons: Reason[] = [];
  readonly variables: Record<string, unknown>;
  private readonly self: Record<string, Json>;
  private readonly reported = new Set<string>();
  private uncertified = false;

  constructor(
    private readonly state: State,
    private readonly component: Component,
    private readonly rules: TypeRules,
    stage: Component["stage"] = component.stage,
  ) {
    const { id, type, phase, window, certificate, payload, bundle } = component;
    this.self = { id, type, agent: bundle.agent, phase, stage, window, certificate, previous: null };
    this.variables = { payload, params: state.catalog.params, now: state.wall / 1000, self: this.self };
    for (const name of rules.footprint) this.variables[name] = state.readings.get(name)?.value;
    if (state.catalog.history.length > 0) this.variables[historySource] = historyFor(state, component);
  }

  fresh(): this {
    for (const [source, limit] of this.rules.fresh) {
      const reading = this.state.readings.get(source);
      this.readable(source);
      if (reading?.value === undefined || this.isFresh(source, limit)) continue;
      const age = this.state.now - (reading.updatedAt ?? Number.NaN);
      const found = Number.isNaN(age)
        ? "has no readable time of update (epoch seconds, or RFC 3339 with a zone)"
        : age < 0
          ? `is stamped ${seconds(-age)} in the future`
          : `is ${seconds(age)} old`;
      this.add("stale", `${source} ${found}, and may be at most ${seconds(limit)} old. Wait for an update.`, [source]);
    }
    return this;
  }

  checks(checks: readonly Check[], hint = ""): this {
    for (const check of checks) {
      const outcome = this.evaluate(check.require);
      if (!outcome || ("value" in outcome && outcome.value === true)) continue;
      this.reasons.push({
        code: "check_failed",
        message: `${check.message} ${this.detail(check, outcome)}${hint}`.trim(),
        check: check.name,
        route: check.route,
        support: check.require.fields,
      });
    }
    return this;
  }

  /** The bound values as the agent saw them. */
  seenIn(basis: Basis | undefined): JsonObject {
    const bound: Record<string, Json> = {};
    for (const expression of this.rules.bind) {
      const seen = basis && expression.sources.every((source) => basis.has(source));
      const outcome = seen ? attempt(expression, { ...this.variables, ...Object.fromEntries(basis) }) : undefined;
      if (outcome && "value" in outcome) {
        bound[expression.text] = outcome.value;
        continue;
      }
      const cause = !basis
        ? "the basis is missing, unknown or too old"
        : `your basis does not show it${outcome ? ` (${outcome.error})` : ""}`;
      const message = `It is bound to ${expression.text}, and ${cause}. Call halo_observe and pass the basis that it returns.`;
      this.add("no_basis", message, expression.fields);
    }
    return bound;
  }

  bind(): this {
    for (const expression of this.rules.bind) {
      const outcome = this.evaluate(expression);
      const then = this.component.bound[expression.text];
      if (!outcome || then === undefined) continue;
      if ("value" in outcome && (outcome.value === then || canonical(outcome.value) === canonical(then))) continue;
      const now = "value" in outcome ? quoted(outcome.value) : `without a value (${outcome.error})`;
      const change = expression.isPublic(this.variables)
        ? `was ${quoted(then)} when you looked and is now ${now}`
        : "has changed since you looked";
      this.add("drift", `${expression.text} ${change}. Plan again.`, expression.fields);
    }
    return this;
  }

  /** Builds the certificate, from where the action before it ends. */
  certify(previous: Json): Json {
    this.self.previous = previous;
    const certificate = this.rules.certificate && this.value("certificate", this.rules.certificate);
    this.uncertified = this.rules.certificate !== undefined && certificate === undefined;
    this.self.certificate = certificate ?? null;
    return certificate ?? null;
  }

  windows(): readonly Json[] {
    if (this.rules.timing.mode !== "rolling") return [];
    const isList = (value: Json): boolean => Array.isArray(value) && value.length > 0;
    const windows = this.value("windows", this.rules.timing.windows, isList);
    return Array.isArray(windows) ? windows : [];
  }

  interval(): this {
    const { timing } = this.rules;
    if (timing.mode !== "interval") return this;
    const duration = this.evaluate(timing.duration);
    const until = timing.validUntil ? this.evaluate(timing.validUntil) : { value: null };
    if (!duration || !until) return this;
    const needed = "value" in duration && typeof duration.value === "number" ? duration.value * 1000 : Number.NaN;
    const left = timing.validUntil
      ? (instantOf("value" in until ? until.value : undefined) ?? Number.NaN) - this.state.wall
      : freshUntil(this.state, this.rules) - this.state.now;
    if (needed >= 0 && needed + timing.guardMs < left) return this;
    const evidence = timing.validUntil?.text ?? "its fresh evidence";
    const message = !(needed >= 0)
      ? `Its duration, ${timing.duration.text}, is not a number of seconds from 0 up.`
      : Number.isNaN(left)
        ? `${evidence} is not a time (epoch seconds, or RFC 3339 with a zone).`
        : `It needs ${seconds(needed)} and a guard of ${seconds(timing.guardMs)}, but ${evidence} ends in ${seconds(left)}. Shorten it, or have the evidence renewed.`;
    this.add("interval_uncovered", message, timing.validUntil?.fields ?? [...this.rules.fresh.keys()]);
    return this;
  }

  /** Whether a success condition is seen to be true. The last value of an unreadable source proves nothing. */
  sees(condition: Expression): boolean {
    if (condition.sources.some((source) => this.state.readings.get(source)?.error !== undefined)) return false;
    const outcome = attempt(condition, this.variables);
    return "value" in outcome && outcome.value === true;
  }

  /** The value of an expression that the component cannot go without; undefined, with a reason, if there is none. */
  value(name: string, expression: Expression, fits = (value: Json): boolean => value !== null): Json | undefined {
    const outcome = this.evaluate(expression);
    if (!outcome) return undefined;
    if ("value" in outcome && fits(outcome.value)) return outcome.value;
    this.reasons.push({
      code: "check_failed",
      message: `Its ${name} cannot be worked out: ${ending("error" in outcome ? outcome.error : "the value is empty or unknown")}`,
      check: name,
      route: this.rules.route,
      support: expression.fields,
    });
    return undefined;
  }

  /** Undefined when the expression cannot be tried, for a reason that has been given already. */
  private evaluate(expression: Expression): Attempt | undefined {
    let readable = true;
    for (const source of expression.sources) readable = this.readable(source) && readable;
    if (!readable || (this.uncertified && expression.readsCertificate)) return undefined;
    return attempt(expression, this.variables);
  }

  private readable(source: string): boolean {
    if (!this.state.catalog.sources.has(source)) return source === historySource;
    const reading = this.state.readings.get(source);
    const limit = this.rules.fresh.get(source);
    const held = reading?.value !== undefined;
    if (held && (reading.error === undefined || (limit !== undefined && this.isFresh(source, limit)))) return true;
    if (!this.reported.has(source)) {
      this.reported.add(source);
      const cause = reading?.error ?? "it has not been read";
      this.add("unavailable", `${source} cannot be read: ${ending(cause)} Try again when it is back.`, [source]);
    }
    return false;
  }

  private isFresh(source: string, limit: number): boolean {
    const age = this.state.now - (this.state.readings.get(source)?.updatedAt ?? Number.NaN);
    return age >= -skewMs && age <= limit;
  }

  private detail({ require, explain }: Check, outcome: Attempt): string {
    if ("error" in outcome) return `${require.text} cannot be worked out: ${ending(outcome.error)}`;
    const explained = explain && attempt(explain, this.variables);
    if (explained && "value" in explained && typeof explained.value === "string") return explained.value;
    const found = require.quote(this.variables);
    return `Needed: ${require.text}.${found && ` Found: ${found}.`}`;
  }

  private add(code: Code, message: string, support: readonly string[]): void {
    this.reasons.push({ code, message, route: this.rules.route, support });
  }
}

/** The value of an expression that no rule rests on, from whatever is held. Undefined if it has none. */
export function aside(state: State, component: Component, expression: Expression | undefined): Json | undefined {
  if (!expression || !component.rules) return undefined;
  const { variables } = new Support(state, component, component.rules);
  for (const name of expression.sources) variables[name] ??= state.readings.get(name)?.value;
  const reasons = component.reasons.map(({ message }) => message);
  const outcome = attempt(expression, { ...variables, self: { ...(variables.self as object), reasons } });
  return "value" in outcome ? outcome.value : undefined;
}

/** When the first of a type's `fresh` limits ends, on the monotonic clock. */
export function freshUntil(state: State, rules: TypeRules): number {
  let until = Number.POSITIVE_INFINITY;
  for (const [source, limit] of rules.fresh) {
    until = Math.min(until, (state.readings.get(source)?.updatedAt ?? Number.NEGATIVE_INFINITY) + limit);
  }
  return until;
}

/** The rules that hold while a component waits, runs, or has a dependent waiting. */
export function standing(state: State, component: Component, rules: TypeRules): Support {
  const support = new Support(state, component, rules).fresh().checks(rules.checks);
  // An action's own effect may change what it was bound to.
  return rules.kind === "action" && component.stage !== "waiting" ? support : support.bind();
}

export function lostSupport(state: State, component: Component): readonly Reason[] {
  const { rules } = component;
  if (!rules) return [];
  const ruleless = rules.fresh.size + rules.checks.length + rules.bind.length === 0;
  return ruleless ? [] : standing(state, component, rules).reasons;
}

/** The reasons of a prerequisite that has left, as the dependent that falls for them carries them. */
export function inherited(reasons: readonly Reason[], from: Component, heir: Component): Reason[] {
  return reasons.map((reason) => ({
    ...reason,
    of: from.id,
    message: `Its prerequisite ${quoted(from.id)} is no longer supported. ${reason.message}`,
    route: reason.check ? reason.route : (heir.rules?.route ?? reason.route),
  }));
}
