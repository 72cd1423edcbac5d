// One gate's routes on the network, and who may use each.
import type { IncomingMessage, ServerResponse } from "node:http";
import { servePage } from "../../console/assets.js";
import type { Requests } from "../../console/requests.js";
import { McpEndpoint } from "../../mcp/http.js";
import type { Serving } from "../../mcp/serving.js";
import type { Gate } from "../../runtime/gate.js";
import { authenticatesAgents, authenticator, type Caller, type Role } from "./auth.js";
import { bearerOf } from "./guards.js";
import { metricsOf } from "./metrics.js";
import type { HttpOptions } from "./options.js";
import { answer, reply } from "./requests.js";

export interface Routed {
  readonly gate: Gate;
  readonly operatorRequests: Requests;
  servingFor(agent: string): Serving;
}

export interface Routes {
  handle(path: string, incoming: IncomingMessage, response: ServerResponse): Promise<void>;
  close(): Promise<void>;
}

export const metadataPath = "/.well-known/oauth-protected-resource";

export function routesOf(
  { gate, operatorRequests, servingFor }: Routed,
  options: HttpOptions,
  localAgent: string,
): Routes {
  const { jwt } = options;
  const [identify, endpoint, metrics] = [authenticator(options), new McpEndpoint(servingFor), metricsOf(gate)];
  const resource = jwt && new URL(jwt.resource);
  const challenge = (fault?: string): Record<string, string> => {
    const parts = [
      fault && `error="${fault}"`,
      resource && `resource_metadata="${resource.origin}${metadataPath}${resource.pathname}"`,
    ];
    return { "www-authenticate": `Bearer ${parts.filter(Boolean).join(", ")}`.trim() };
  };

  /** Undefined, with the refusal sent, unless the caller has one of these roles. */
  async function admitted(
    roles: readonly Role[],
    incoming: IncomingMessage,
    response: ServerResponse,
  ): Promise<Caller | undefined> {
    const token = bearerOf(incoming);
    // Such a gate listens on loopback only. Its operator's routes still need a credential.
    if (!authenticatesAgents(options) && token === undefined && roles[0] !== "operator") return { name: localAgent };
    const caller = token === undefined ? undefined : await identify(token);
    if (caller?.role && roles.includes(caller.role)) return caller;
    if (caller)
      reply(
        response,
        403,
        { error: `This needs the credential of ${roles[0] === "monitor" ? "a" : "an"} ${roles.join(" or ")}.` },
        challenge("insufficient_scope"),
      );
    else reply(response, 401, { error: "Give a valid bearer token." }, challenge(token && "invalid_token"));
    return undefined;
  }

  return {
    async handle(path: string, incoming: IncomingMessage, response: ServerResponse): Promise<void> {
      if (path === "/mcp") {
        const caller = await admitted(["agent"], incoming, response);
        if (caller) await endpoint.handle(caller.name, incoming, response);
      } else if (path.startsWith("/api/")) {
        const caller = await admitted(["operator"], incoming, response);
        if (caller) await answer(operatorRequests, path.slice("/api/".length), caller.name, incoming, response);
      } else if (path === "/metrics") {
        if (await admitted(["monitor", "operator"], incoming, response))
          response.setHeader("content-type", metrics.contentType).end(await metrics.metrics());
      } else if (jwt && path.startsWith(metadataPath)) {
        reply(response, 200, {
          resource: jwt.resource,
          authorization_servers: [jwt.issuer],
          scopes_supported: [jwt.agent_scope],
          bearer_methods_supported: ["header"],
        });
      } else servePage(path, response);
    },
    close: () => endpoint.close(),
  };
}
