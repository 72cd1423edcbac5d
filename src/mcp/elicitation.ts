// Asking the person at the agent's client for an approval. The question goes to the client itself, and the model never sees it.
import {
  acceptedContent,
  type CallToolResult,
  CLIENT_CAPABILITIES_META_KEY,
  type ClientCapabilities,
  type InputRequiredResult,
  inputRequired,
  inputResponse,
  type Server,
  type ServerContext,
} from "@modelcontextprotocol/server";
import type { Wait } from "../runtime/gate.js";
import type { AgentGate } from "./agent-gate.js";
import type { Arguments } from "./arguments.js";

const requestedSchema = {
  type: "object" as const,
  properties: { approve: { type: "boolean" as const, title: "Approve it" } },
  required: ["approve"],
};

export function canElicit(server: Server, { mcpReq }: ServerContext): boolean {
  const envelope = mcpReq.envelope as Record<string, ClientCapabilities | undefined> | undefined;
  const { elicitation } = envelope?.[CLIENT_CAPABILITIES_META_KEY] ?? server.getClientCapabilities() ?? {};
  return elicitation !== undefined && (elicitation.form !== undefined || elicitation.url === undefined);
}

/** The call comes twice: once to be admitted, and again with the person's answers, to wait for the bundle. */
export async function callAsking(
  agentGate: AgentGate,
  name: string,
  given: Arguments,
  wait: Omit<Wait, "waitMs">,
  { mcpReq }: ServerContext,
): Promise<CallToolResult | InputRequiredResult> {
  const [asked, responses] = [mcpReq.requestState<string>(), mcpReq.inputResponses];
  if (typeof asked === "string") {
    for (const id of Object.keys(await agentGate.questions(asked))) {
      const response = inputResponse(responses, id);
      // A question that was only dismissed is left for the console.
      if (response.kind === "elicit" && response.action !== "cancel")
        await agentGate.decide(id, acceptedContent(responses, id)?.approve === true);
    }
    return agentGate.call("halo_status", { bundle: asked, wait_ms: given.wait_ms ?? 20_000 }, wait);
  }
  const isNew = !["halo_observe", "halo_status", "halo_cancel"].includes(name);
  const result = await agentGate.call(name, given, { ...wait, untilApproval: isNew });
  const { bundle, settled } = (result.structuredContent ?? {}) as { bundle?: string; settled?: boolean };
  const questions = isNew && bundle && !settled ? Object.entries(await agentGate.questions(bundle)) : [];
  if (questions.length === 0) return result;
  return inputRequired({
    requestState: bundle,
    inputRequests: Object.fromEntries(
      questions.map(([id, message]) => [id, inputRequired.elicit({ message, requestedSchema })]),
    ),
  });
}
