// A server that looks like those that it stands in front of. A method that is not named here is not passed on, so nothing
// can go around the gate.
import {
  type CallToolResult,
  type JSONRPCMessage,
  LOG_LEVEL_META_KEY,
  Server,
  type ServerCapabilities,
  type ServerContext,
} from "@modelcontextprotocol/server";
import { isObject, type JsonObject } from "../core/json.js";
import { version } from "../package.js";
import type { Redact } from "../runtime/secrets.js";
import type { Backend, Params } from "./backend.js";
import { Directory, isList, protocolError } from "./directory.js";
import { type Front, progressOf } from "./front.js";
import type { Calling } from "./gate-link.js";
import type { Toolbox } from "./toolbox.js";

export type CallTool = (name: string, given: Params, calling: Calling) => Promise<JsonObject>;

export interface Behind {
  readonly front: Front;
  readonly toolbox: Toolbox;
  /** Resolves when the tools are listed and the gate is open. A server may need its client's roots before that. */
  readonly callTool: Promise<CallTool>;
  /** For every answer, and for errors. */
  readonly redact: Redact;
  readonly redactErrors: Redact;
}

function capabilitiesOf(backends: readonly Backend[]): ServerCapabilities {
  const all: Record<string, Record<string, unknown>> = { tools: {} };
  for (const { capabilities } of backends)
    for (const name of ["tools", "resources", "prompts", "completions", "logging"] as const)
      if (capabilities[name])
        all[name] = {
          ...capabilities[name],
          ...Object.fromEntries(Object.entries(all[name] ?? {}).filter(([, value]) => value)),
        };
  return all;
}

function callingOf(context: () => ServerContext, signal: AbortSignal): Calling {
  const { progressToken, ...meta } = context().mcpReq._meta ?? {};
  return {
    signal,
    meta: Object.keys(meta).length > 0 ? meta : undefined,
    onprogress: progressToken === undefined ? undefined : (progress) => progressOf(context())?.(progress),
  };
}

export class GatewayServer {
  private readonly directory: Directory;
  private readonly backends: readonly Backend[];
  /** By the id of each `subscriptions/listen`. */
  private readonly listens = new Map<unknown, readonly string[]>();

  constructor(private readonly behind: Behind) {
    this.backends = behind.toolbox.backends;
    this.directory = new Directory(this.backends);
  }

  /** Uses the fallback handlers, which pass on all of a message, and not only the fields that the SDK knows. */
  create(era: "legacy" | "modern"): Server {
    const [{ backends }, { front, redact, redactErrors }, isModern] = [this, this.behind, era === "modern"];
    const only = backends.length === 1 ? backends[0]?.client : undefined;
    const said = backends.flatMap(({ name, client }) =>
      client?.getInstructions() ? `# ${name}\n\n${client.getInstructions()}` : [],
    );
    const server = new Server(only?.getServerVersion() ?? { name: "halo", title: "HALO", version }, {
      capabilities: capabilitiesOf(backends),
      instructions: only ? only.getInstructions() : said.join("\n\n"),
    });
    server.removeRequestHandler("logging/setLevel");
    server.oninitialized = (): void => front.open(server, isModern);
    server.fallbackNotificationHandler = async ({ method }): Promise<void> => {
      if (method === "notifications/roots/list_changed")
        await Promise.allSettled(backends.map(({ client }) => client?.sendRootsListChanged()));
    };
    server.fallbackRequestHandler = async ({ method, params: { _meta, ...params } = {} }, context): Promise<never> => {
      front.open(server, isModern);
      try {
        const result = await this.answer(server, isModern, method, params, context);
        return (result.isError ? redactErrors : redact)(result) as never;
      } catch (error) {
        const { message, code, data } = error as Error & { code?: number; data?: unknown };
        throw Object.assign(new Error(), redactErrors({ message, code, data }));
      }
    };
    return server;
  }

  /** The SDK answers `subscriptions/listen` by itself, so the servers are subscribed to before it gets one. */
  tap(message: JSONRPCMessage): Promise<unknown> | undefined {
    const { method, id, params } = message as { method?: string; id?: unknown; params?: Params };
    const uris = isObject(params?.notifications) ? params.notifications.resourceSubscriptions : undefined;
    const all = (): Set<string> => new Set([...this.listens.values()].flat());
    if (method !== "subscriptions/listen" && method !== "notifications/cancelled") return undefined;
    const before = all();
    if (method === "notifications/cancelled") this.listens.delete(params?.requestId);
    else this.listens.set(id, Array.isArray(uris) ? uris : []);
    const after = all();
    const changed = [...before, ...after].filter((uri) => before.has(uri) !== after.has(uri));
    const done = Promise.allSettled(
      changed.map((uri) => this.directory.askAbout(uri, (backend) => backend.subscribe(uri, after.has(uri)))),
    );
    return method === "subscriptions/listen" ? done : undefined;
  }

  private async answer(
    server: Server,
    isModern: boolean,
    method: string,
    params: Params,
    context: ServerContext,
  ): Promise<JsonObject> {
    const [{ directory, backends }, { front, toolbox }] = [this, this.behind];
    const plainly = (start: (calling: Calling) => Promise<JsonObject>): Promise<JsonObject> =>
      start(callingOf(() => context, context.mcpReq.signal));
    const asking = (
      backend: Backend | undefined,
      start: (calling: Calling) => Promise<JsonObject>,
    ): Promise<JsonObject> =>
      isModern
        ? front.questions.during(backend, context, (exchange) =>
            start(callingOf(() => exchange.context, exchange.ended.signal)),
          )
        : plainly(start);
    const passing =
      (backend: Backend, own: Params) =>
      ({ meta, ...options }: Calling): Promise<JsonObject> =>
        backend.request(method, meta ? { ...own, _meta: meta } : own, options);
    if (isModern) {
      const level = (context.mcpReq.envelope as Params | undefined)?.[LOG_LEVEL_META_KEY];
      if (typeof level === "string" || method === "tools/call") front.level = level as string | undefined;
      if (typeof level === "string") await Promise.allSettled(backends.map((backend) => backend.setLevel(level)));
    }
    switch (method) {
      case "tools/call": {
        const { name, arguments: given = {} } = params;
        if (typeof name !== "string" || !isObject(given))
          throw protocolError(-32_602, "A call has a name, and an object of arguments.");
        const callTool = await this.behind.callTool;
        const known = toolbox.get(name);
        if (!known?.isPinned || known.backend.isStale) await toolbox.refresh(known && [known.backend]);
        const { backend, tool } = toolbox.get(name) ?? {};
        const result = await asking(backend, (calling) => callTool(name, given, calling));
        const isForOlder = backend?.isModern && !isModern;
        return isForOlder
          ? (server.projectCallToolResult(result as CallToolResult, tool?.outputSchema) as JsonObject)
          : result;
      }
      case "tools/list": {
        await this.behind.callTool;
        const failures = await toolbox.refresh();
        if (failures.size === backends.length) throw [...failures.values()][0];
        return {
          tools: toolbox.all.flatMap(({ tool, name, isPinned }) => (isPinned ? ({ ...tool, name } as JsonObject) : [])),
        };
      }
      case "prompts/get": {
        const [backend, name] = await directory.ofPrompt(params.name);
        return asking(backend, passing(backend, { ...params, name }));
      }
      case "resources/read": {
        const [backend, another] = await directory.ofResource(params.uri);
        if (backend && !another) return asking(backend, passing(backend, params));
        return directory.askAbout(params.uri, (each) => plainly(passing(each, params)));
      }
      case "resources/subscribe":
      case "resources/unsubscribe":
        return directory.askAbout(params.uri, (backend) =>
          backend.subscribe(String(params.uri), method === "resources/subscribe"),
        );
      case "completion/complete":
        return directory.complete(params, (backend, own) => plainly(passing(backend, own)));
      case "logging/setLevel":
        if (!server.getCapabilities().logging) break;
        await Promise.any(
          backends.filter((each) => each.capabilities.logging).map((each) => each.setLevel(String(params.level))),
        ).catch(({ errors }) => Promise.reject(errors[0]));
        return {};
      default: {
        const [only, another] = backends;
        if (isList(method)) return only && !another ? plainly(passing(only, params)) : directory.list(method);
      }
    }
    throw protocolError(-32_601, "Method not found");
  }
}
