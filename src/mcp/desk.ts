import type { CallToolResult } from "@modelcontextprotocol/server";
import { Refusal } from "../core/refusal.js";
import type { ObligationAnswer } from "../runtime/answers.js";
import type { Gate, Wait } from "../runtime/gate.js";
import type { Cancel } from "../runtime/ports.js";
import type { Arguments } from "./arguments.js";
import { callTool } from "./calls.js";

/** A gate as one agent meets it, whether it is in this process or in another. */
export interface Desk {
  call(name: string, given: Arguments, wait: Omit<Wait, "waitMs">): Promise<CallToolResult>;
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

export function deskAt(gate: Gate, agent: string): Desk {
  return {
    call: (name, given, wait) =>
      gate
        .attend(callTool(gate, agent, name, given, wait))
        .then(answered, (error) => (error instanceof Refusal ? refused(error) : Promise.reject(error))),
    obligations: async () => gate.obligations(agent),
    watchObligations: (changed) => gate.watchObligations(agent, changed),
  };
}
