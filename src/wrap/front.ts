// The gateway's client, as the servers behind meet it: what it can do, their requests to it, and their notifications.
import type { ClientContext } from "@modelcontextprotocol/client";
import {
  CLIENT_CAPABILITIES_META_KEY,
  CLIENT_INFO_META_KEY,
  type JSONRPCMessage,
  type Notification,
  type Progress,
  type Request,
  type Server,
} from "@modelcontextprotocol/server";
import { anyResult, type Face } from "../connectors/upstream.js";
import { isObject, type JsonObject } from "../core/json.js";
import { type Backend, forever, type Params } from "./backend.js";
import { Questions } from "./questions.js";

export type Greeting = Pick<Face, "info" | "capabilities" | "revision">;

const levels = ["debug", "info", "notice", "warning", "error", "critical", "alert", "emergency"];
const objectOf = (value: unknown): Params => (isObject(value) ? value : {});

/** From a client's first message. Only the capabilities whose requests are passed on are declared. */
export function greetingOf(message: JSONRPCMessage): Greeting {
  const params = objectOf("params" in message && message.params);
  const [meta, isLegacy] = [objectOf(params._meta), "method" in message && message.method === "initialize"];
  const [info, given] = isLegacy
    ? [params.clientInfo, params.capabilities]
    : [meta[CLIENT_INFO_META_KEY], meta[CLIENT_CAPABILITIES_META_KEY]];
  const { roots, sampling, elicitation } = objectOf(given);
  const capabilities = Object.entries({
    roots: roots && !isLegacy ? { listChanged: true } : roots,
    sampling,
    elicitation,
  });
  return {
    info: isObject(info) ? (info as Greeting["info"]) : undefined,
    capabilities: Object.fromEntries(capabilities.filter(([, value]) => isObject(value))),
    revision: isLegacy ? String(params.protocolVersion) : undefined,
  };
}

export function progressOf({ mcpReq }: Pick<ClientContext, "mcpReq">): ((progress: Progress) => void) | undefined {
  const progressToken = mcpReq._meta?.progressToken;
  if (progressToken === undefined) return undefined;
  return (progress) =>
    void mcpReq
      .notify({ method: "notifications/progress", params: { ...progress, progressToken } })
      .catch(() => undefined);
}

export class Front {
  readonly questions = new Questions();
  /** The least level that a client of revision 2026-07-28 last asked to be told of. Without one it is told nothing. */
  level?: string;
  /** Says that the client is ready for requests. */
  open: (server: Server, isModern: boolean) => void = () => undefined;
  private readonly opened = new Promise<{ server: Server; isModern: boolean }>((resolve) => {
    this.open = (server, isModern): void => resolve({ server, isModern });
  });

  constructor(private readonly greeting: Greeting) {}

  faceFor(backend: Backend): Omit<Face, "started"> {
    return {
      ...this.greeting,
      answer: (request, context) => this.ask(backend, request, context),
      notified: (notification) => void this.notify(backend, notification).catch(() => undefined),
    };
  }

  private async ask(backend: Backend, { method, params }: Request, context: ClientContext): Promise<JsonObject> {
    if (method !== "roots/list") backend.questions++;
    const [{ server, isModern }, { signal }] = [await this.opened, context.mcpReq];
    const result = isModern
      ? await this.questions.ask(backend, { method, params }, signal)
      : await server.request({ method, params }, anyResult, {
          signal,
          timeout: forever,
          onprogress: progressOf(context),
        });
    if (method === "roots/list") backend.noteRoots(result.roots);
    return result as JsonObject;
  }

  private async notify(backend: Backend, { method, params }: Notification): Promise<void> {
    if (method === "notifications/tools/list_changed") backend.isStale = true;
    const { server, isModern } = await this.opened;
    const isWanted = this.level !== undefined && levels.indexOf(String(params?.level)) >= levels.indexOf(this.level);
    if (isModern && method === "notifications/message" && !isWanted) return;
    // What a stream of changes stamps on them is for its own listener.
    const { _meta, ...rest } = params ?? {};
    await server.notification({ method, params: backend.isModern && params ? rest : params });
  }
}
