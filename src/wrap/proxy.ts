// A server that looks like the one that it stands in front of.

import type { Client } from "@modelcontextprotocol/client";
import { type Progress, Server, type ServerContext } from "@modelcontextprotocol/server";
import type { Upstream } from "../connectors/upstream.js";
import type { Gate } from "../runtime/gate.js";
import type { Redact } from "../runtime/secrets.js";
import type { Calling, Wrapper } from "./wrapper.js";

/** None of these has an effect. Anything else is not passed on, so nothing can go around the gate. */
const passedOn =
  /^(resources\/(list|templates\/list|read|subscribe|unsubscribe)|prompts\/(list|get)|completion\/complete|logging\/setLevel)$/;

function callingOf({ mcpReq }: ServerContext): Calling {
  const progressToken = mcpReq._meta?.progressToken;
  const onprogress = (progress: Progress): void =>
    void mcpReq
      .notify({ method: "notifications/progress", params: { ...progress, progressToken } })
      .catch(() => undefined);
  return { signal: mcpReq.signal, onprogress: progressToken === undefined ? undefined : onprogress };
}

export function createProxy(upstream: Upstream, client: Client, wrapper: Wrapper, gate: Gate, redact: Redact): Server {
  const { tools = {}, resources, prompts, completions, logging } = client.getServerCapabilities() ?? {};
  const capabilities = JSON.parse(JSON.stringify({ tools, resources, prompts, completions, logging }));
  const server = new Server(client.getServerVersion() ?? { name: "halo", version: "" }, {
    capabilities,
    instructions: client.getInstructions(),
  });
  server.setRequestHandler("tools/list", async () => ({ tools: await wrapper.tools() }));
  server.setRequestHandler(
    "tools/call",
    ({ params }, context) =>
      wrapper.call(gate, params.name, params.arguments ?? {}, callingOf(context)).then(redact) as never,
  );
  server.removeRequestHandler("logging/setLevel");
  server.fallbackRequestHandler = async ({ method, params: { _meta, ...params } = {} }, context): Promise<never> => {
    if (!passedOn.test(method)) throw Object.assign(new Error("Method not found"), { code: -32_601 });
    return redact(await upstream.request(method, params, callingOf(context))) as never;
  };
  upstream.onNotification = (notification): void => void server.notification(notification).catch(() => undefined);
  return server;
}
