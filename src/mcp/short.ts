// Short answers, written for a model: what happened, what was blocked and why, once, and the next call.
// They are text alone. Clients differ in what they show a model of a structured answer, and OpenClaw shows it as well as the text.
import type { CallToolResult } from "@modelcontextprotocol/server";
import { isObject } from "../core/json.js";
import { ending, harmless, quoted } from "../core/words.js";
import type { BundleAnswer, ComponentAnswer, ObligationAnswer, Observation, SourceAnswer } from "../runtime/answers.js";

/** Clients give up after a minute, and most flights are over by then. */
export const shortWaitMs = 50_000;

/** The types that preempt. */
type Stops = readonly string[];

/** An id is the agent's own text, and must not pass for the gate's. */
const nameOf = (id: string): string => (/^[\w-]+$/.test(id) ? id : quoted(id));

const next = (tool: string, given: object): string => `Next: ${tool} ${JSON.stringify(given)}`;

const isOpen = ({ state }: ObligationAnswer): boolean => !["discharged", "failed", "expired"].includes(state);

function sourceLine([name, { value, error }]: [string, SourceAnswer]): string {
  return `${name}: ${value === undefined ? `cannot be read, since ${ending(error ?? "")}` : JSON.stringify(value)}`;
}

const phaseWords: Readonly<Record<string, string>> = {
  observed_success: "done",
  emitted: "delivered",
  dispatched: "running",
  pending: "waiting",
  retained: "would be retained",
  withheld: "not sent",
  invalidated: "not sent",
};

function componentWords({ phase, reasons, result, warning, stop, approval }: ComponentAnswer): string {
  const state =
    phase === "pending" && approval?.state === "waiting"
      ? "waiting for a person's approval"
      : (phaseWords[phase] ?? phase);
  // The gate marks the agent's own words for the operator, which is no news to the agent.
  const isNews = result !== undefined && result !== null && !(typeof result === "object" && "words_of" in result);
  return [
    `${state}.`,
    ...reasons.map(({ message }) => message),
    isNews && `Result: ${JSON.stringify(result)}`,
    stop && ending(stop),
    warning && ending(warning),
  ]
    .filter(Boolean)
    .join(" ");
}

/** Components of which the same is to be said share a line. */
function componentLines(components: readonly ComponentAnswer[]): string[] {
  const groups = new Map<string, string[]>();
  for (const component of components) {
    const words = componentWords(component);
    groups.get(words)?.push(nameOf(component.id)) ?? groups.set(words, [nameOf(component.id)]);
  }
  return [...groups].map(([words, ids]) => `${ids.join(", ")}: ${words}`);
}

function wayOut(obligation: ObligationAnswer, basis: string, stops: Stops): string[] {
  const { id, state, proposal, scope, component, assignee } = obligation;
  // A stop in its place, such as a return home, does not get to where the rest was meant to go on from.
  const rest = isObject(proposal) && stops.includes(String(proposal.type)) ? [] : scope.ids.slice(1);
  const call = { obligation: id, basis, components: [proposal ?? component, ...rest] };
  if (proposal) return [next("halo_recover", call)];
  if (state === "ready_for_readmission") return ["If you still want it as it was:", next("halo_recover", call)];
  const who = assignee === "agent" ? "that has changed" : `the ${assignee} has put that right`;
  return [
    `Submit another plan. Or, once ${who}, call halo_recover ${JSON.stringify(call)}. To give up, call halo_cancel ${JSON.stringify({ obligation: id })}.`,
  ];
}

/** One recovery covers those in its scope, so only the first of them is offered. */
function outermost(obligations: readonly ObligationAnswer[]): ObligationAnswer[] {
  const covered = new Set(
    obligations.flatMap(({ bundle, scope }) => scope.ids.slice(1).map((id) => `${bundle} ${id}`)),
  );
  return obligations.filter(({ bundle, component }) => !covered.has(`${bundle} ${component}`));
}

function observationLines(
  { basis, sources, limits, obligations, obligations_omitted }: Observation,
  stops: Stops,
): string[] {
  return [
    `basis: ${basis}`,
    ...Object.entries(sources).map(sourceLine),
    ...(limits ? [`limits: ${limits.join("; ")}`] : []),
    ...outermost(obligations).flatMap((obligation) => [
      `Open since ${obligation.bundle}: ${nameOf(obligation.component)} was blocked. ${obligation.reasons.map(({ message }) => message).join(" ")}`,
      ...wayOut(obligation, basis, stops),
    ]),
    ...(obligations_omitted ? [`Older open obligations, not listed: ${obligations_omitted}.`] : []),
  ];
}

/** A new basis is given only with the bound sources that are new to the agent, so it never binds to what it has not seen. */
function afterwards({ settled, obligations, observation, bundle, components }: BundleAnswer, stops: Stops): string[] {
  const open = outermost(obligations.filter(isOpen));
  const waiting = settled ? [] : [next("halo_status", { bundle, wait_ms: shortWaitMs })];
  if (!observation) return waiting;
  const { basis, sources, changed = [] } = observation;
  const others =
    observation.obligations.length + (observation.obligations_omitted ?? 0) - obligations.filter(isOpen).length;
  const count = others > 0 ? [`Other open obligations: ${others}. halo_observe lists them.`] : [];
  if (open.length === 0 || !settled)
    return [...(changed.length === 0 ? [`basis: ${basis}`] : []), ...count, ...waiting];
  const hasNotLooked = components.some(({ reasons }) => reasons.some(({ code }) => code === "no_basis"));
  const shown = Object.entries(sources).filter(([name]) => hasNotLooked || changed.includes(name));
  return [...shown.map(sourceLine), ...count, ...open.flatMap((obligation) => wayOut(obligation, basis, stops))];
}

function bundleLines(answer: BundleAnswer, stops: Stops): string[] {
  const repeat = "You have sent this before, so nothing was done again. To do it anew, first call halo_observe.";
  return [
    `Bundle ${answer.bundle}.${answer.duplicate ? ` ${repeat}` : ""}`,
    ...componentLines(answer.components),
    ...afterwards(answer, stops),
  ];
}

export function shortened(result: CallToolResult, stops: Stops): CallToolResult {
  const answer = result.structuredContent as BundleAnswer | Observation | undefined;
  if (!answer) return result;
  const lines = "bundle" in answer ? bundleLines(answer, stops) : observationLines(answer, stops);
  return { content: [{ type: "text", text: lines.map(harmless).join("\n") }] };
}
