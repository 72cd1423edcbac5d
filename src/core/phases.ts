export const milestones = ["retained", "emitted", "dispatched", "observed_success"] as const;
export type Milestone = (typeof milestones)[number];
export type Exit = "withheld" | "invalidated" | "failed";
export type Phase = Milestone | "pending" | Exit;
