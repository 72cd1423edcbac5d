// A component as its agent sent it, and what has become of it downstream. Times are steps of the schedule.

export type Prerequisite = { readonly id: string; readonly phase?: string };

export type Sent = {
  readonly id: string;
  readonly type: string;
  /** No two components have the same tag. */
  readonly payload: { readonly tag: string };
  readonly requires: readonly (string | Prerequisite)[];
};

/** The epoch that an agent saw, and which gate showed it. */
export type SeenEpoch = { readonly life: number; readonly basis: string; readonly value?: number };

export interface Part {
  readonly id: string;
  readonly type: string;
  readonly tag: string;
  readonly requires: readonly Prerequisite[];
  readonly seenEpoch: SeenEpoch;
  /** The id of the component whose obligation it was handed in for. */
  readonly recovers?: string;
  /** How many calls it has had. */
  windows: number;
  parents: readonly (Part | undefined)[];
  bundle?: string;
  life?: number;
  epoch?: number;
  isApproved?: boolean;
  judgedAt?: number;
  acceptedAt?: number;
  doneAt?: number;
}

/** A component as the gate held it before a step. */
export type Before = Pick<Part, "id" | "type" | "tag" | "requires"> & { readonly phase: string };

export const tagOf = ({ payload }: { readonly payload: object }): string => (payload as Sent["payload"]).tag;
