// A person's yes. It belongs to one generation of one component, and so to its digest and its bound values.
import { block } from "./blocking.js";
import type { TypeRules, Variables } from "./catalog.js";
import type { Approval, Component, Reason } from "./model.js";
import { Refusal } from "./refusal.js";
import { markReady } from "./resources.js";
import { record, type State } from "./state.js";
import { attempt } from "./support.js";
import { quoted, seconds } from "./words.js";

export type Decision = "approve" | "deny" | "revoke";

export const approvalId = ({ bundle, slot, generation }: Component): string =>
  `${bundle.id}.a${slot + 1}-${generation}`;

/** A condition that cannot be worked out asks for one. */
export function needsApproval({ approval }: TypeRules, variables: Variables): boolean {
  const outcome = approval && attempt(approval.when, variables);
  return outcome !== undefined && !("value" in outcome && outcome.value === false);
}

export function moveApproval(
  state: State,
  component: Component,
  to: Approval["state"],
  by = component.approval?.by,
): void {
  const { bundle, slot, generation, rules, digest = "", bound } = component;
  const lastsMs = rules?.approval?.expiresMs ?? 0;
  const isLive = to === "waiting" || to === "granted";
  component.approval = {
    state: to,
    by,
    ...(isLive && { deadline: state.now + lastsMs, expiresAt: state.wall + lastsMs }),
  };
  record(state, bundle, { kind: "approval", bundle: bundle.id, slot, generation, state: to, by, digest, bound });
  state.outbox.timed.add(component);
}

export function decide(state: State, component: Component, decision: Decision, by: string, note = ""): void {
  const { approval, stage, phase } = component;
  const isOpen = stage === "waiting" && state.now < (approval?.deadline ?? 0);
  if (!isOpen || (decision === "approve" && approval?.state !== "waiting")) {
    const why = stage === "waiting" ? `it is ${isOpen ? approval?.state : "expired"}` : `its component is ${phase}`;
    throw new Refusal("invalid_request", `${approvalId(component)} cannot be changed now: ${why}.`);
  }
  if (decision === "approve") {
    moveApproval(state, component, "granted", by);
    if (--component.unmet === 0) markReady(state, component);
    return;
  }
  const to = approval?.state === "granted" ? "revoked" : "denied";
  moveApproval(state, component, to, by);
  block(state, [
    [
      component,
      [
        {
          code: "not_approved",
          message: `Its approval was ${to} by ${quoted(by)}${note && `: ${quoted(note, 500)}`}. Do not send it again unless they ask.`,
        },
      ],
    ],
  ]);
}

/** At the gate: why it may not leave for want of an approval, if that is so. */
export function unapproved(component: Component, rules: TypeRules, variables: Variables): Reason[] {
  if (
    component.window > 0 ||
    component.approval?.state === "granted" ||
    (!component.approval && !needsApproval(rules, variables))
  )
    return [];
  return [
    {
      code: "not_approved",
      message: "It has come to need an approval since it was admitted. Hand it in again to ask for one.",
      route: rules.route,
    },
  ];
}

export function approvalOverdue({ now }: State, { approval, stage, rules }: Component): Reason[] {
  if (stage !== "waiting" || approval?.deadline === undefined || now < approval.deadline) return [];
  const what = approval.state === "granted" ? "It did not leave" : "Nobody approved it";
  return [
    {
      code: "expired",
      message: `${what} within ${seconds(rules?.approval?.expiresMs ?? 0)}. Hand it in again to ask anew.`,
      route: rules?.route,
    },
  ];
}
