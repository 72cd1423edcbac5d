import type { z } from "zod";
import { InputFile } from "../catalog/document.js";
import { parseValue } from "../connectors/formats.js";
import type { Catalog } from "../core/catalog.js";
import type { Json, JsonObject } from "../core/json.js";
import type { Milestone } from "../core/phases.js";
import { openSqliteLedger } from "../ledger/sqlite/open.js";
import type { BundleAnswer, Observation } from "../runtime/answers.js";
import type { Wait } from "../runtime/gate.js";
import type { Oversight } from "../runtime/oversight.js";
import type { Adapter, Call, Log, Outcome, Sending, Source } from "../runtime/ports.js";
import { silentLog, systemClock } from "../runtime/system.js";
import { exitsOf, plainConfig } from "../server/config.js";
import type { Domain } from "../server/domain.js";
import { startGate } from "../server/running-gate.js";
import type { CatalogInput, DefinedCatalog } from "./catalog.js";

type Names<Input extends CatalogInput> = keyof Input["types"] & string;
type PayloadOf<Type> = Type extends { readonly payload: infer Shape extends z.ZodObject } ? z.input<Shape> : JsonObject;

export type ComponentOf<Input extends CatalogInput> = {
  [Name in Names<Input>]: {
    readonly id: string;
    readonly type: Name;
    readonly payload?: PayloadOf<Input["types"][Name]>;
    readonly requires?: readonly (string | { readonly id: string; readonly phase?: Milestone })[];
  };
}[Names<Input>];

type Via = "adapter" | "output";
type PartNames<Input extends CatalogInput, Key extends Via> = Extract<
  Input["types"][Names<Input>],
  Record<Key, string>
>[Key];

/** The calls of the types that leave through one adapter or output. A catalog from a file has no types to tell apart. */
type CallOf<Input extends CatalogInput, Key extends Via, Part> = {
  [Name in Names<Input>]: Input["types"][Name] extends Record<Key, Part>
    ? Omit<Call, "type" | "payload"> & { readonly type: Name; readonly payload: PayloadOf<Input["types"][Name]> }
    : never;
}[Names<Input>];

type Sender<Given> = Adapter | ((call: Given, sending: Sending) => unknown);
type Senders<Input extends CatalogInput, Key extends Via> =
  string extends Names<Input>
    ? Readonly<Record<string, Sender<Call>>>
    : { readonly [Part in PartNames<Input, Key>]: Sender<CallOf<Input, Key, Part>> };

export interface GateOptions<Input extends CatalogInput> {
  readonly catalog: DefinedCatalog<Input>;
  readonly dataDir: string;
  readonly params?: JsonObject;
  /** A function gives the value, and throws if there is none. */
  readonly sources?: Readonly<Record<string, Source | (() => unknown)>>;
  /** A function's value is the result. If it throws anything but Refused, the outcome is unknown. */
  readonly adapters?: Senders<Input, "adapter">;
  readonly outputs?: Senders<Input, "output">;
  readonly log?: Log;
  /** How `serveStdio` answers. Short is for a model. */
  readonly answers?: "full" | "short";
  /** Serves the console on loopback, and lets `halo doctor`, `halo pause` and the like reach this gate. Port 0 is any free one. */
  readonly console?: { readonly port?: number };
  /** Its panel in the console, and its lines in `halo doctor`. */
  readonly domain?: Pick<Domain, "view" | "diagnose">;
}

type Submitting = Wait & { readonly basis?: string };

/** One agent's view of a gate. A call that cannot be carried out throws a Refusal. */
export interface AgentView<Input extends CatalogInput> {
  observe(sources?: readonly string[]): Promise<Observation>;
  submit(components: readonly ComponentOf<Input>[], options?: Submitting): Promise<BundleAnswer>;
  status(bundle: string, options?: Wait): Promise<BundleAnswer>;
  recover(obligation: string, components: readonly ComponentOf<Input>[], options?: Submitting): Promise<BundleAnswer>;
  cancel(bundle: string, ids?: readonly string[]): Promise<BundleAnswer>;
}

export interface OpenGate<Input extends CatalogInput = CatalogInput> extends AgentView<Input> {
  as(agent: string): AgentView<Input>;
  /** For the people in your program, and never for its agent. */
  readonly oversight: Pick<Oversight, "approvals" | "decide" | "setPaused">;
  /** Speaks MCP on stdio, and closes the gate when stdin closes. */
  serveStdio(): Promise<void>;
  close(): Promise<void>;
}

/** Thrown by an adapter, it promises that nothing happened. */
export class Refused extends Error {}

const sourceLimitMs = 10_000;

/** A copy, since the gate freezes what it holds. */
const asJson = (value: unknown): Json => parseValue("json", JSON.stringify(value) ?? "");

function sourceOf(given: Source | (() => unknown)): Source {
  if (typeof given !== "function") return given;
  return {
    pollMs: 1000,
    read: () =>
      new Promise((resolve, reject) => {
        const cancel = systemClock.after(sourceLimitMs, () => reject(new Error("there was no answer within 10 s")));
        Promise.resolve()
          .then(given)
          .then((value) => ({ value: asJson(value) }))
          .then(resolve, reject)
          .finally(cancel);
      }),
  };
}

function adapterOf(given: Sender<never>): Adapter {
  if (typeof given !== "function") return given;
  return {
    async send(call: Call, sending: Sending): Promise<Outcome> {
      try {
        const result = await given(call as never, sending);
        return { status: "done", result: result === undefined ? undefined : asJson(result) };
      } catch (error) {
        if (error instanceof Refused) return { status: "refused", message: error.message };
        throw error;
      }
    },
  };
}

function expectParts(
  catalog: Catalog,
  given: Readonly<Record<"sources" | "adapters" | "outputs", ReadonlyMap<string, unknown>>>,
): void {
  const file = InputFile.of("createGate", {});
  for (const [role, needed] of [
    ["sources", [...catalog.sources.keys()]],
    ["adapters", exitsOf(catalog, "action")],
    ["outputs", exitsOf(catalog, "message")],
  ] as const) {
    for (const name of given[role].keys()) file.expectKnown([role, name], "such part in the catalog as", name, needed);
    for (const name of needed)
      if (!given[role].has(name)) file.report([role, name], "is missing, and the catalog needs it.");
  }
  file.throwIfWrong();
}

export async function createGate<Input extends CatalogInput>(options: GateOptions<Input>): Promise<OpenGate<Input>> {
  const catalog = options.catalog.compile(options.params);
  const each = <Given, Part>(given: object = {}, partOf: (one: Given) => Part): Map<string, () => Part> =>
    new Map(Object.entries(given).map(([name, one]) => [name, () => partOf(one)]));
  const parts = {
    sources: each(options.sources, sourceOf),
    adapters: each(options.adapters, adapterOf),
    outputs: each(options.outputs, adapterOf),
  };
  expectParts(catalog, parts);
  const plain = plainConfig(catalog, options.dataDir);
  const config = {
    ...{ ...plain, ...parts },
    domains: options.domain ? [options.domain] : [],
    answers: options.answers ?? "full",
    hasControlPort: options.console !== undefined,
    access: { ...plain.access, console: { port: options.console?.port ?? 0 } },
  };
  const running = await startGate(config, openSqliteLedger(options.dataDir), options.log ?? silentLog);
  const { gate } = running;
  const as = (agent: string): AgentView<Input> => ({
    observe: (sources) => gate.asAgentCall(gate.observe(agent, sources)),
    submit: (components, { basis, ...wait } = {}) =>
      gate.asAgentCall(gate.submit(agent, { components: JSON.parse(JSON.stringify(components)), basis }, wait)),
    status: (bundle, wait) => gate.asAgentCall(gate.status(agent, bundle, wait)),
    recover: (id, components, { basis, ...wait } = {}) =>
      gate.asAgentCall(gate.recover(agent, id, { components: JSON.parse(JSON.stringify(components)), basis }, wait)),
    cancel: (bundle, ids) => gate.asAgentCall(gate.cancel(agent, bundle, ids)),
  });
  let closed: Promise<void> | undefined;
  const close = (): Promise<void> => {
    closed ??= running.close();
    return closed;
  };
  return {
    ...as("agent"),
    as,
    oversight: gate.oversight,
    close,
    async serveStdio(): Promise<void> {
      const { speakOnStdio } = await import("../server/stdio.js");
      await speakOnStdio(running.servingFor("agent")).finally(close);
    },
  };
}
