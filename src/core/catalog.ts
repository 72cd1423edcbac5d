import type { Json, JsonObject } from "./json.js";
import type { Milestone } from "./phases.js";

/** What an expression can read: `payload`, `params`, `now`, `self` and each source by its name. */
export type Variables = Readonly<Record<string, unknown>>;

export interface Expression {
  readonly text: string;
  /** The sources that it reads, and their fields as dotted paths. */
  readonly sources: readonly string[];
  readonly fields: readonly string[];
  /** The params that it reads by name, but for secrets. */
  readonly params: readonly string[];
  readonly readsPayload: boolean;
  readonly readsClock: boolean;
  readonly readsCertificate: boolean;
  /** Throws when the expression has no value. */
  evaluate(variables: Variables): Json;
  /** Whether the agent may be told its value. */
  isPublic(variables: Variables): boolean;
  /** The values that it read, in words, as far as the agent may see them. */
  quote(variables: Variables): string;
}

export interface Check {
  readonly name: string;
  readonly require: Expression;
  readonly message: string;
  readonly explain?: Expression;
  readonly route?: string;
}

export interface Route {
  readonly assignee: string;
  readonly replaceWith: readonly string[];
  readonly expiresMs: number;
  readonly attempts: number;
  readonly handler?: Handler;
}

/** Helps with an obligation, with no more authority than the agent has. */
export interface Handler {
  /** Sources to read again at once. */
  readonly fetch: readonly string[];
  /** A message to a person, which goes through the gate like any other. */
  readonly ask?: { readonly type: string; readonly payload: Expression };
  /** Gives `{type, payload}` for the agent to hand in, or null. */
  readonly propose?: Expression;
}

export type Timing =
  | { readonly mode: "point" }
  | {
      readonly mode: "interval";
      readonly duration: Expression;
      readonly validUntil?: Expression;
      readonly guardMs: number;
    }
  | { readonly mode: "rolling"; readonly windows: Expression };

export interface AllowedPrerequisite {
  readonly types: readonly string[];
  readonly phases?: readonly Milestone[];
  readonly required: boolean;
}

export interface Budget {
  readonly name: string;
  readonly amount: Expression;
  readonly limit: number;
  readonly perMs: number;
  readonly perAgent: boolean;
}

/** Counts a type's calls under a name of the catalog's `history`. */
export interface Mark {
  readonly name: string;
  readonly counts: "sent" | "succeeded";
  readonly when: Expression;
  readonly value?: Expression;
}

export interface TypeRules {
  readonly name: string;
  readonly description: string;
  readonly kind: "action" | "message";
  /** The name of its adapter or output. */
  readonly via: string;
  readonly schema: JsonObject;
  /** What is wrong with a payload; empty when it is valid. */
  validate(payload: JsonObject): readonly string[];
  readonly fresh: ReadonlyMap<string, number>;
  readonly checks: readonly Check[];
  readonly preconditions: readonly Check[];
  readonly bind: readonly Expression[];
  readonly timing: Timing;
  readonly certificate?: Expression;
  readonly attach?: Expression;
  readonly rereads?: Expression;
  /** Words that go with it once it has left. It blocks nothing, so its sources are not in the footprint. */
  readonly warn?: Expression;
  readonly success?: { readonly when: Expression; readonly withinMs: number };
  readonly route?: string;
  readonly resource?: string;
  readonly preempts: boolean;
  readonly whilePaused: boolean;
  readonly approval?: { readonly when: Expression; readonly expiresMs: number };
  readonly budgets: readonly Budget[];
  readonly marks: readonly Mark[];
  readonly expiresMs?: number;
  readonly prerequisites?: readonly AllowedPrerequisite[];
  /** Every source that its rules read. */
  readonly footprint: readonly string[];
  /** The sources of the rules that go on holding after it has left. */
  readonly standing: readonly string[];
  readonly readsClock: boolean;
}

export interface SourceRules {
  readonly description: string;
  /** Turns what the connector read, `raw`, into the source's value. */
  readonly decode?: Expression;
  readonly updatedAt?: Expression;
  readonly show?: Expression;
}

/** What the gate submits by itself when no agent is there, or when it closes. */
export interface Fallback {
  readonly when: Expression;
  readonly type: string;
  readonly afterMs: number;
}

export interface Catalog {
  readonly name: string;
  readonly version: string;
  readonly digest: string;
  readonly description: string;
  readonly params: JsonObject;
  readonly sources: ReadonlyMap<string, SourceRules>;
  readonly routes: ReadonlyMap<string, Route>;
  readonly types: ReadonlyMap<string, TypeRules>;
  /** Params to tell the agent of, for some types or for all. */
  readonly limits: readonly { readonly param: string; readonly note?: string; readonly types?: readonly string[] }[];
  /** The names under which earlier calls are counted. If there are any, rules read `history` as they do a source. */
  readonly history: readonly string[];
  readonly fallback?: Fallback;
  /** The message type, with a `text`, that the gate sends when a connector calls for the operator. */
  readonly alert?: string;
}
