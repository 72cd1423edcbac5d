// What a domain can show in the console. It is data, so no domain's code runs in the operator's browser.
import type { Json } from "../core/json.js";

/** Up and to the right, in the plan's unit. */
export type PlanPoint = readonly [number, number];
/** The least of each coordinate, then the most. */
export type PlanBox = readonly [number, number, number, number];
export type PlanShape =
  { readonly rings: readonly (readonly PlanPoint[])[] } | { readonly center: PlanPoint; readonly radius: number };

export type MarkStyle =
  "forbidden" | "restricted" | "boundary" | "planned" | "blocked" | "trail" | "other" | "origin" | "self";

/** Outlines, a line and a symbol, in any mix. */
export interface Mark {
  readonly style: MarkStyle;
  readonly shapes?: readonly PlanShape[];
  readonly line?: readonly PlanPoint[];
  /** Of the line, in the plan's unit. */
  readonly width?: number;
  /** Where the symbol and the label go. */
  readonly at?: PlanPoint;
  readonly heading?: number;
  readonly label?: string;
}

export interface Plan {
  /** For screen readers. */
  readonly description: string;
  readonly unit: string;
  /** What can be looked at. With several, a button goes from one to the next. */
  readonly frames: readonly { readonly name: string; readonly box: PlanBox }[];
  readonly marks: readonly Mark[];
  readonly legend: Readonly<Partial<Record<MarkStyle, string>>>;
  /** Lets the operator draw a box. The view's request of this name gets its two spans, under the axes' keys. */
  readonly drawing?: {
    readonly request: string;
    readonly axes: readonly [Axis, Axis];
    readonly size: number;
  };
}

type Axis = { readonly key: string; readonly label: string };

export interface Panel {
  readonly title: string;
  readonly lines: readonly string[];
  readonly plan?: Plan;
}

/** The gate as a view has it. */
export interface ViewedGate {
  readonly isSimulated: boolean;
  /** The last value of a source, decoded. */
  read(source: string): Json | undefined;
  /** The same as its connector gives it. */
  raw(source: string): Promise<Json | undefined>;
  canSet(source: string): boolean;
  set(source: string, value: Json, by: string): Promise<void>;
}

export interface View {
  /** Runs after every step of the gate, so it must be quick. */
  changed?(): void;
  /** It gets what waits, runs or was just blocked. `extra` goes out with the overview, for programs. */
  show(
    components: readonly { readonly phase: string; readonly certificate: Json }[],
  ): { readonly panel: Panel; readonly extra?: object } | undefined;
  /** For operators, each at /api/NAME. */
  readonly requests?: Readonly<Record<string, (body: unknown, by: string) => Promise<void>>>;
}
