// Streamable HTTP. Revision 2026-07-28 has no sessions; earlier clients get one each, which only its own agent can use.
import { randomUUID } from "node:crypto";
import type { IncomingMessage, ServerResponse } from "node:http";
import { toNodeHandler } from "@modelcontextprotocol/node";
import {
  createMcpHandler,
  isInitializeRequest,
  isLegacyRequest,
  type McpHttpHandler,
  WebStandardStreamableHTTPServerTransport,
} from "@modelcontextprotocol/server";
import type { Cancel } from "../runtime/ports.js";
import { createMcpServer, obligationsUri } from "./server.js";
import type { Serving } from "./serving.js";

/** Room for a call at its limit even when every character of it is escaped. */
const maxRequestBodySize = 8 * 2 ** 20;
/** Clients seldom end theirs, so the one that was used longest ago makes way. */
const mostSessions = 64;

const rpcError = (status: number, code: number, message: string): Response =>
  Response.json({ jsonrpc: "2.0", id: null, error: { code, message } }, { status });

class AgentEndpoint {
  readonly listener = toNodeHandler({ fetch: (request) => this.fetch(request) }, { maxRequestBodySize });
  private readonly modern: McpHttpHandler;
  private readonly sessions = new Map<string, WebStandardStreamableHTTPServerTransport>();
  private readonly stopWatching: Cancel;

  constructor(private readonly serving: Serving) {
    this.modern = createMcpHandler(() => createMcpServer(serving, "modern", false), {
      legacy: "reject",
      maxSubscriptions: mostSessions,
    });
    this.stopWatching = serving.agentGate.watchObligations(() => this.modern.notify.resourceUpdated(obligationsUri));
  }

  async close(): Promise<void> {
    this.stopWatching();
    await Promise.allSettled([this.modern, ...this.sessions.values()].map((part) => part.close()));
  }

  private async fetch(request: Request): Promise<Response> {
    const parsedBody = request.method === "POST" ? await request.json().catch(() => null) : undefined;
    if (parsedBody === null) return rpcError(400, -32_700, "The body is not JSON.");
    if (!(await isLegacyRequest(request, parsedBody))) return this.modern.fetch(request, { parsedBody });
    if (isInitializeRequest(parsedBody)) return (await this.openSession()).handleRequest(request, { parsedBody });
    const id = request.headers.get("mcp-session-id");
    const session = id === null ? undefined : this.sessions.get(id);
    if (id === null || !session)
      return rpcError(id === null ? 400 : 404, -32_001, "There is no such session. Initialize again.");
    this.sessions.delete(id);
    this.sessions.set(id, session);
    return session.handleRequest(request, { parsedBody });
  }

  private async openSession(): Promise<WebStandardStreamableHTTPServerTransport> {
    const id = randomUUID();
    const session = new WebStandardStreamableHTTPServerTransport({ sessionIdGenerator: () => id });
    session.onclose = (): void => void this.sessions.delete(id);
    this.sessions.set(id, session);
    if (this.sessions.size > mostSessions) await this.sessions.values().next().value?.close();
    await createMcpServer(this.serving, "legacy").connect(session);
    return session;
  }
}

export class McpEndpoint {
  private readonly agents = new Map<string, AgentEndpoint>();

  constructor(private readonly servingFor: (agent: string) => Serving) {}

  handle(agent: string, incoming: IncomingMessage, response: ServerResponse): Promise<void> {
    const endpoint = this.agents.get(agent) ?? new AgentEndpoint(this.servingFor(agent));
    this.agents.set(agent, endpoint);
    return endpoint.listener(incoming, response);
  }

  async close(): Promise<void> {
    await Promise.all([...this.agents.values()].map((endpoint) => endpoint.close()));
  }
}
