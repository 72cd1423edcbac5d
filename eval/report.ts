import type { Adapter, Call, Json, JsonObject, Source } from "#halo/index.js";

/** "some" is a failure that a variant has to show. A count of nothing meets none of them. */
type Must = "all" | "none" | "some" | "not all" | "any";
export type Cell = readonly [must: Must, paper?: string];
export type Line = readonly [variant: string, ...cells: Cell[]];

export interface Row {
  readonly variant: string;
  readonly name: string;
  readonly ours: string;
  readonly paper: string;
  readonly holds: boolean;
}

export interface Run {
  /** How many of so many repetitions to play. */
  share(count: number): number;
}

export type Prerequisite = string | { readonly id: string; readonly phase: string };
export type Part = {
  readonly id: string;
  readonly type: string;
  readonly payload: JsonObject;
  readonly requires: readonly Prerequisite[];
};

export interface Recorder extends Adapter {
  readonly calls: readonly Call[];
  has(id: string): boolean;
}

/** Counts of "so many out of so many", by name. */
export class Tally {
  private readonly counts = new Map<string, readonly [number, number]>();

  add(name: string, hits: number | boolean, of = 1): void {
    const [before, all] = this.counts.get(name) ?? [0, 0];
    this.counts.set(name, [before + Number(hits), all + of]);
  }

  row(variant: string, name: string, must: Must, paper = ""): Row {
    const [hits, of] = this.counts.get(`${variant} ${name}`) ?? [0, 0];
    const holds =
      of > 0 && { all: hits === of, none: hits === 0, some: hits > 0, "not all": hits < of, any: true }[must];
    return { variant, name, ours: `${hits}/${of}`, paper, holds };
  }

  /** From lines of a variant, then for each column what must hold and the paper's figure. */
  rows(columns: readonly string[], lines: readonly Line[]): Row[] {
    return lines.flatMap(([variant, ...cells]) =>
      cells.map(([must, paper], index) => this.row(variant, columns[index] ?? "", must, paper)),
    );
  }
}

export const part = (id: string, type: string, payload: JsonObject = {}, ...requires: Prerequisite[]): Part => ({
  id,
  type,
  payload,
  requires,
});

export const range = (length: number): number[] => Array.from({ length }, (_, index) => index);

/** An adapter or output that only writes down what reaches it. */
export function recorder(): Recorder {
  const calls: Call[] = [];
  return {
    calls,
    has: (id) => calls.some((call) => call.id === id),
    async send(call) {
      calls.push(call);
      return { status: "done" };
    },
  };
}

/** Sources that give what a plain object holds when they are read. */
export const sourcesOn = (state: Readonly<Record<string, unknown>>): Map<string, Source> =>
  new Map(
    Object.keys(state).map((name) => [
      name,
      {
        read: async () =>
          state[name] === undefined
            ? Promise.reject(new Error("it is down"))
            : { value: structuredClone(state[name]) as Json },
      },
    ]),
  );
