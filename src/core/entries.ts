// What the ledger holds. These shapes are its format: changing one needs a new format version and a migration.
import type { Candidate, Json, JsonObject, ObligationRecord, Phase, Reason } from "./model.js";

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
    }
  | { readonly kind: "warned"; readonly slot: number; readonly generation: number; readonly warning: string }
  | { readonly kind: "obligation"; readonly obligation: ObligationRecord }
  | { readonly kind: "closed" }
  /** A person set a source. It belongs to no bundle, so `bundle` is empty. */
  | { readonly kind: "set"; readonly source: string; readonly value: Json }
);
