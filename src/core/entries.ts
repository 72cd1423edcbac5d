// What the ledger holds. These shapes are its format: changing one needs a new format version and a migration.
// A new kind or an optional field does not, since every reader passes over what it does not know.

import type { Json, JsonObject } from "./json.js";
import type { Approval, Candidate, Charge, ObligationRecord, Reason } from "./model.js";
import type { Phase } from "./phases.js";

export interface JudgedComponent extends Candidate {
  readonly slot: number;
  readonly generation: number;
  readonly phase: Phase;
  readonly bound: JsonObject;
  readonly certificate: Json;
  readonly sequence?: number;
  readonly binding?: string;
}

export type Entry = { readonly bundle: string } & (
  | {
      readonly kind: "received";
      readonly agent: string;
      readonly retryKey: string;
      readonly admittedAt: number;
    }
  | {
      readonly kind: "judged";
      readonly catalog: { readonly name: string; readonly version: string; readonly digest: string };
      readonly components: readonly JudgedComponent[];
      /** The highest that has been given out. */
      readonly sequence: number;
    }
  | {
      readonly kind: "spent";
      readonly slot: number;
      readonly generation: number;
      readonly window: number;
      readonly sequence: number;
      readonly binding: string;
    }
  | {
      readonly kind: "phase";
      readonly slot: number;
      readonly generation: number;
      readonly phase: Phase;
      readonly reasons: readonly Reason[];
      readonly result?: Json;
    }
  | {
      /** What an adapter said of a call, or a stop, after its component had already failed. */
      readonly kind: "afterwards";
      readonly slot: number;
      readonly generation: number;
      readonly note: string;
      readonly stop?: true;
    }
  | { readonly kind: "warned"; readonly slot: number; readonly generation: number; readonly warning: string }
  | { readonly kind: "obligation"; readonly obligation: ObligationRecord }
  | { readonly kind: "closed" }
  | {
      readonly kind: "approval";
      readonly slot: number;
      readonly generation: number;
      readonly state: Approval["state"];
      readonly by?: string;
      readonly digest: string;
      readonly bound: JsonObject;
    }
  /** Without a value, the source is unset again. */
  | { readonly kind: "set"; readonly source: string; readonly value?: Json; readonly by?: string; readonly at?: number }
  /** What an agent was shown, as far as the catalog with this digest binds to it. */
  | {
      readonly kind: "basis";
      readonly name: string;
      readonly agent: string;
      readonly digest: string;
      readonly values: JsonObject;
      readonly at: number;
    }
  /** What a connector has to remember across restarts. The newest of each name counts. */
  | { readonly kind: "kept"; readonly name: string; readonly value: Json; readonly by?: string }
  /** The checkpoint: entries up to this position, which had this hash, may be gone. */
  | { readonly kind: "pruned"; readonly through: number; readonly hash: string; readonly sequence: number }
  | { readonly kind: "restored"; readonly sequence: number }
  | { readonly kind: "lost"; readonly cause: string; readonly sequence: number }
  | { readonly kind: "paused" | "resumed"; readonly by: string }
  | {
      readonly kind: "charged" | "refunded";
      readonly sequence: number;
      readonly at: number;
      readonly charges: readonly Charge[];
    }
);

/** What stands in `bundle` for entries that belong to none. */
export const streams = { bases: "#bases", pause: "#pause", budgets: "#budgets", ledger: "#ledger" } as const;

/** Each name has a stream of its own, so that its newest value is one look-up. */
export const keptStream = (name: string): string => `#kept/${name}`;
export const setStream = (source: string): string => `#sources/${source}`;
