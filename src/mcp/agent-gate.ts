import type { CallToolResult } from "@modelcontextprotocol/server";
import { Refusal } from "../core/refusal.js";
import { harmless, messageOf } from "../core/words.js";
import type { ObligationAnswer } from "../runtime/answers.js";
import type { Gate, Wait } from "../runtime/gate.js";
import type { WaitingApproval } from "../runtime/oversight.js";
import type { Cancel } from "../runtime/ports.js";
import type { Redact } from "../runtime/secrets.js";
import type { Arguments } from "./arguments.js";
import { callTool } from "./calls.js";

/** A gate as one agent meets it, whether it is in this process or in another. */
export interface AgentGate {
  call(name: string, given: Arguments, wait: Omit<Wait, "waitMs">): Promise<CallToolResult>;
  /** The answer of the person at the agent's client, where the config lets them give one. */
  decide(approval: string, isApproved: boolean): Promise<void>;
  /** What that person is to be asked, by approval. Empty unless the config allows it. */
  questions(bundle: string): Promise<Readonly<Record<string, string>>>;
  obligations(): Promise<readonly ObligationAnswer[]>;
  watchObligations(changed: () => void): Cancel;
}

export const refused = ({ message }: Refusal): CallToolResult => ({
  isError: true,
  content: [{ type: "text", text: message }],
});

export const answered = (answer: object): CallToolResult => ({
  content: [{ type: "text", text: JSON.stringify(answer) }],
  structuredContent: { ...answer },
});

export interface AgentGateOptions {
  readonly mayElicit?: boolean;
  readonly redact?: Redact;
}

export function agentGateOf(
  gate: Gate,
  agent: string,
  { mayElicit = false, redact = (value) => value }: AgentGateOptions = {},
): AgentGate {
  const askable = (): WaitingApproval[] =>
    mayElicit
      ? gate.oversight.approvals().filter((approval) => approval.agent === agent && approval.state === "waiting")
      : [];
  return {
    call: (name, given, wait) =>
      gate
        .asAgentCall(callTool(gate, agent, name, given, { ...wait, untilApproval: mayElicit && wait.untilApproval }))
        .then(
          (answer) => answered(redact(answer)),
          (error) =>
            error instanceof Refusal ? redact(refused(error)) : Promise.reject(new Error(redact(messageOf(error)))),
        ),
    async decide(id: string, isApproved: boolean): Promise<void> {
      if (askable().some((approval) => approval.id === id))
        await gate.oversight.decide(id, isApproved ? "approve" : "deny", `the person at ${agent}`);
    },
    questions: async (bundle) =>
      redact(
        Object.fromEntries(
          askable()
            .filter((approval) => approval.bundle === bundle)
            .map((approval) => [approval.id, questionOf(approval)]),
        ),
      ),
    obligations: async () => redact(gate.obligations(agent)),
    watchObligations: (changed) => gate.watchObligations(agent, changed),
  };
}

const questionOf = ({ type, payload }: WaitingApproval): string =>
  harmless(`The agent asks to ${type}, with ${JSON.stringify(payload)}.`);
