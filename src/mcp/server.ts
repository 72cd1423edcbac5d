import { type CallToolResult, ResourceNotFoundError, Server } from "@modelcontextprotocol/server";
import { version } from "../package.js";
import { callAsking, canElicit } from "./elicitation.js";
import type { Serving } from "./serving.js";
import { shortened } from "./short.js";

export const obligationsUri = "halo://obligations";
const mimeType = "application/json";
const catalogResource = {
  uri: "halo://catalog",
  name: "catalog",
  title: "Catalog",
  description: "Each type with its payload, its rules and how it is recovered.",
  mimeType,
};
const obligationsResource = {
  uri: obligationsUri,
  name: "obligations",
  title: "Open obligations",
  description: "What was blocked and can still be recovered, newest first.",
  mimeType,
};

/** Uses the low-level handlers, since the SDK's tool helper refuses a whole call for one bad component. */
export function createMcpServer(
  { agentGate, isShort, stopTypes, instructions, tools, catalog }: Serving,
  era: "legacy" | "modern",
  notifies = true,
): Server {
  const server = new Server(
    { name: "halo", title: "HALO", version },
    { capabilities: { tools: {}, resources: { subscribe: true } }, instructions },
  );
  server.setRequestHandler("tools/list", () => ({ tools: [...tools] }));
  server.setRequestHandler("tools/call", async ({ params }, context) => {
    const { mcpReq } = context;
    const progressToken = mcpReq._meta?.progressToken;
    let count = 0;
    const notify = (message: string): void =>
      void mcpReq
        .notify({ method: "notifications/progress", params: { progressToken, progress: ++count, message } })
        .catch(() => undefined);
    const wait = { isShort, signal: mcpReq.signal, progress: progressToken === undefined ? undefined : notify };
    const canAsk = canElicit(server, context);
    const result = await (canAsk
      ? callAsking(agentGate, params.name, params.arguments ?? {}, wait, context)
      : agentGate.call(params.name, params.arguments ?? {}, wait));
    return isShort && "content" in result ? shortened(result as CallToolResult, stopTypes) : result;
  });

  server.setRequestHandler("resources/list", () => ({ resources: [catalogResource, obligationsResource] }));
  server.setRequestHandler("resources/templates/list", () => ({ resourceTemplates: [] }));
  server.setRequestHandler("resources/read", async ({ params: { uri } }) => {
    if (uri !== catalogResource.uri && uri !== obligationsResource.uri) throw new ResourceNotFoundError(uri);
    return {
      contents: [
        {
          uri,
          mimeType,
          text: JSON.stringify(uri === catalogResource.uri ? catalog : { obligations: await agentGate.obligations() }),
        },
      ],
    };
  });

  // From revision 2026-07-28 the SDK keeps the subscriptions, and drops a notice that nobody has asked for.
  const subscribed = new Set(era === "modern" ? [obligationsResource.uri] : []);
  server.setRequestHandler("resources/subscribe", ({ params: { uri } }) => {
    if (uri === obligationsResource.uri) subscribed.add(uri);
    return {};
  });
  server.setRequestHandler("resources/unsubscribe", ({ params: { uri } }) => {
    subscribed.delete(uri);
    return {};
  });
  if (!notifies) return server;
  server.onclose = agentGate.watchObligations(() => {
    for (const uri of subscribed) server.sendResourceUpdated({ uri }).catch(() => undefined);
  });
  return server;
}
