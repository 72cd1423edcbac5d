// A catalog's scenarios, played on the real core and runtime with a fake clock and adapters that reach nothing.
import { z } from "zod";
import type { Catalog } from "../core/catalog.js";
import { instantOf } from "../core/instant.js";
import { isObject, type Json, type JsonObject } from "../core/json.js";
import { listed, quoted, suggestion } from "../core/words.js";
import { throwawayLedger } from "../ledger/sqlite/open.js";
import type { BundleAnswer } from "../runtime/answers.js";
import { DrivenClock } from "../runtime/driven-clock.js";
import { Gate } from "../runtime/gate.js";
import type { Adapter, Outcome, Source } from "../runtime/ports.js";
import { randomId, silentLog } from "../runtime/system.js";
import type { InputFile, Path } from "./document.js";
import { duration, fields } from "./shapes.js";

const state = z.record(z.string(), z.json()).default({});

const scenario = fields({
  name: z.string(),
  state,
  change: state,
  thinks: duration.default(0),
  bundle: z.array(z.json()).min(1),
  while_running: fields({ change: state, after: duration.default(0) }).optional(),
  approve: z.array(z.string()).default([]),
  refuse: z.array(z.string()).default([]),
  expect: z
    .record(z.string(), z.string())
    .refine((phases) => Object.keys(phases).length > 0, "expect at least one phase"),
  obligations: z.array(z.string()).optional(),
});

export const scenarioFile = fields({
  catalog: z.string(),
  params: state,
  now: z
    .union([z.string(), z.number()])
    .refine((given) => instantOf(given) !== undefined, "give a date, a time and a zone")
    .default("2030-01-01T00:00:00Z"),
  state,
  scenarios: z.array(scenario).min(1),
});

type Suite = z.output<typeof scenarioFile>;
type Scenario = z.output<typeof scenario>;

function merged(old: Json | undefined, given: Json): Json {
  if (!isObject(old) || !isObject(given)) return given;
  return {
    ...old,
    ...Object.fromEntries(
      Object.entries(given as JsonObject).map(([key, value]) => [key, merged((old as JsonObject)[key], value)]),
    ),
  };
}

async function play(
  catalog: Catalog,
  suite: Suite,
  { bundle, while_running, refuse, ...story }: Scenario,
): Promise<BundleAnswer> {
  const clock = new DrivenClock(instantOf(suite.now) ?? 0);
  let world = merged(suite.state, story.state) as JsonObject;
  const listeners: (() => void)[] = [];
  const source = (name: string): Source => ({
    subscribe: (changed) => void listeners.push(changed),
    pollMs: 1000,
    read: async () =>
      (world[name] ?? null) === null
        ? Promise.reject(new Error("the scenario gives it no value"))
        : { value: world[name] ?? null },
  });
  let release = (): void => undefined;
  const released = new Promise<void>((resolve) => {
    release = resolve;
  });
  const outcomeOf = (id: string): Outcome =>
    refuse.includes(id) ? { status: "refused", message: "the scenario says so" } : { status: "done" };
  const output: Adapter = { send: async ({ id }) => outcomeOf(id) };
  const adapter: Adapter = {
    send({ id }, { accepted }): Promise<Outcome> {
      if (!refuse.includes(id)) accepted();
      return released.then(() => outcomeOf(id));
    },
  };
  const all = (part: Adapter): Map<string, Adapter> =>
    new Map([...catalog.types.values()].map(({ via }) => [via, part]));
  const sources = new Map([...catalog.sources.keys()].map((name) => [name, source(name)]));
  const gate = await Gate.open({
    catalog: { ...catalog, fallback: undefined },
    clock,
    newId: randomId,
    ledger: throwawayLedger(),
    sources,
    adapters: all(adapter),
    outputs: all(output),
    log: silentLog,
  });
  const pass = (change: JsonObject, ms: number): Promise<void> => {
    world = merged(world, change) as JsonObject;
    for (const changed of listeners) changed();
    return clock.advance(ms);
  };

  const { basis } = await gate.observe("agent");
  await pass(story.change, story.thinks);
  const submitted = await gate.submit("agent", { components: bundle, basis }, { waitMs: 0 });
  for (const { id, approval } of submitted.components)
    if (approval && story.approve.includes(id)) await gate.oversight.decide(approval.id, "approve", "the scenario");
  await clock.advance(0);
  if (while_running) await pass(while_running.change, while_running.after);
  release();
  await clock.advance(0);
  return gate.status("agent", submitted.bundle).finally(() => gate.close());
}

/** What went otherwise than a scenario says, each with its place in the scenario. */
export async function faultsOf(
  file: InputFile,
  catalog: Catalog,
  suite: Suite,
  index: number,
): Promise<(readonly [Path, string])[]> {
  const given = suite.scenarios[index];
  if (!given) return [];
  const at = ["scenarios", index];
  const states = [
    [["state"], suite.state],
    [[...at, "state"], given.state],
    [[...at, "change"], given.change],
    [[...at, "while_running", "change"], given.while_running?.change ?? {}],
  ] as const;
  for (const [place, values] of states)
    for (const name of Object.keys(values))
      file.expectKnown([...place, name], "source", name, [...catalog.sources.keys()], "key");
  const { components, obligations } = await play(catalog, suite, given);
  const faults = Object.entries(given.expect).flatMap(([id, expected]): (readonly [Path, string])[] => {
    const component = components.find((other) => other.id === id);
    if (!component)
      return [
        [
          ["expect", id],
          `the bundle has no component ${quoted(id)}. ${suggestion(
            id,
            components.map((other) => other.id),
          )}`,
        ],
      ];
    const [phase, ...causes] = expected.trim().split(/\s+/);
    const { reasons } = component;
    if (
      phase === component.phase &&
      causes.every((cause) => reasons.some(({ code, check }) => cause === code || cause === check))
    )
      return [];
    return [
      [
        ["expect", id],
        `expected ${expected}, but it is ${component.phase}. ${reasons.map(({ code, check, message }) => `[${check ?? code}] ${message}`).join(" ")}`.trim(),
      ],
    ];
  });
  const owed = obligations.map(({ component }) => component).sort();
  if (given.obligations && owed.join() !== given.obligations.toSorted().join())
    faults.push([["obligations"], `those with an obligation are: ${listed(owed)}.`]);
  return faults;
}
