// All that a domain can bring. The built-in domains bring it in this way too.
import type { z } from "zod";
import type { Functions } from "../catalog/cel.js";
import type { Connector, Open } from "../connectors/connector.js";
import type { View, ViewedGate } from "../console/panel.js";
import type { Json, JsonObject } from "../core/json.js";
import type { BundleAnswer, Observation } from "../runtime/answers.js";
import type { Adapter, Finding, Source } from "../runtime/ports.js";

export interface Domain {
  /** The file of each of its catalogs, by name. */
  readonly catalogs: Readonly<Record<string, string>>;
  /** What CEL cannot say. */
  readonly functions: Functions;
  /** What may stand after `use:`. */
  readonly connectors: Readonly<Record<string, Connector>>;
  readonly shorthand?: Shorthand;
  /** Its panel in the console. */
  view?(gate: ViewedGate): View;
  /** Gives the lines of `halo doctor`: those that there are so far, with its own among them. */
  diagnose?(gate: ExaminedGate, findings: readonly Finding[]): Promise<readonly Finding[]>;
}

/** What a domain is told of the catalog in use. It may be another domain's. */
export interface CatalogOutline {
  readonly name: string;
  readonly params: JsonObject;
  readonly sources: readonly string[];
  readonly types: readonly string[];
}

export interface ExaminedGate {
  readonly catalog: CatalogOutline;
  readonly isSimulated: boolean;
  readonly observation: Observation;
  /** A source's whole value, as the rules see it. */
  read(source: string): Json | undefined;
  /** Judges components against that observation, and sends nothing. */
  dryRun(components: readonly JsonObject[]): Promise<BundleAnswer>;
}

/** A config's `sources` or `adapters`, as written. */
export type Entries = Readonly<Record<string, { readonly use: string } & Readonly<Record<string, unknown>>>>;
export type Wiring = Readonly<Record<"sources" | "adapters", Entries>>;

export interface Expansion extends Wiring {
  /** For the parts that the config does not name. */
  readonly defaults?: {
    readonly sources?: Readonly<Record<string, Open<Source>>>;
    readonly adapters?: Readonly<Record<string, Open<Adapter>>>;
  };
  readonly isSimulated?: boolean;
}

/** Keys at the top of a config that stand for sources and adapters. */
export interface Shorthand {
  readonly keys: z.ZodRawShape;
  /** By the name of a part: what to tell someone whose config lacks it. */
  readonly hints?: Readonly<Record<string, string>>;
  /** For a config that names no catalog. */
  catalogFor?(config: object): string | undefined;
  /** Undefined if the config has none of its keys. */
  expand(
    config: Wiring,
    catalog: CatalogOutline,
    report: (path: string[], fault: string) => void,
  ): Expansion | undefined;
}
