// Another MCP server. When it dies it is started again; a request never is.
import { resolve } from "node:path";
import type {
  Client,
  ClientCapabilities,
  ClientContext,
  Implementation,
  Notification,
  Request,
  RequestOptions,
  Tool,
  Transport,
} from "@modelcontextprotocol/client";
import { z } from "zod";

import type { JsonObject } from "../core/json.js";
import { messageOf } from "../core/words.js";
import { version } from "../package.js";
import type { Outcome } from "../runtime/ports.js";

export const upstreamShape = {
  command: z.string().min(1).optional(),
  args: z.array(z.string()).default([]),
  env: z.record(z.string(), z.string()).default({}),
  cwd: z.string().default("."),
  url: z.url({ protocol: /^https?$/ }).optional(),
  headers: z.record(z.string(), z.string()).default({}),
};

export const isOneServer = [
  ({ command, url }: { command?: string; url?: string }): boolean => (command === undefined) !== (url === undefined),
  "give either a command or a url",
] as const;
export type UpstreamOptions = z.output<z.ZodObject<typeof upstreamShape>> & { readonly sse?: boolean };

/** How a gateway shows its own client to a server. */
export interface Face {
  readonly info?: Implementation;
  readonly capabilities?: ClientCapabilities;
  /** The revision to ask for. */
  readonly revision?: string;
  answer(request: Request, context: ClientContext): Promise<JsonObject>;
  notified(notification: Notification): void;
  /** Runs at each start, before any request. */
  started(client: Client): Promise<void>;
}

const requestsFor = {
  roots: "roots/list",
  sampling: "sampling/createMessage",
  elicitation: "elicitation/create",
} as const;

const startMs = 30_000;
export const anyResult = z.looseObject({});
/** JSON-RPC's codes for a request that was turned away before any work: invalid, no such method, invalid params. */
const turnedAway = [-32_600, -32_601, -32_602];
/** After one of these answers, MCP has a client try the old SSE transport. */
const takesNoPost = [400, 404, 405];

export class Upstream {
  private client?: Client;
  private starting?: Promise<Client>;
  private closed = false;

  constructor(
    private readonly options: UpstreamOptions,
    private readonly directory: string,
    private readonly face?: Face,
  ) {}

  /** Starts it unless it is running. */
  ready(): Promise<Client> {
    this.starting ??= this.negotiate().catch((error) => {
      this.starting = undefined;
      throw new Error(`its MCP server could not be started or reached (${this.inWords(error)})`);
    });
    return this.starting;
  }

  async request(method: string, params: object | undefined, options?: RequestOptions): Promise<JsonObject> {
    return this.send(await this.ready(), method, params, options);
  }

  async tools(): Promise<Tool[]> {
    const tools: Tool[] = [];
    if (!(await this.ready()).getServerCapabilities()?.tools) return tools;
    for (let page = 0, cursor: unknown; page === 0 || cursor !== undefined; page++) {
      if (page === 100) throw new Error("its list of tools has over 100 pages");
      const listed = await this.request("tools/list", cursor === undefined ? {} : { cursor });
      tools.push(...(listed.tools as unknown as Tool[]));
      cursor = listed.nextCursor ?? undefined;
    }
    return tools;
  }

  /** For an effect. It is sent at once or not at all, since a call that waited for a server would arrive stale. */
  async callOnce(
    params: { readonly name: string; readonly arguments: unknown },
    options: RequestOptions,
  ): Promise<Outcome & { readonly error?: unknown }> {
    if (!this.client) return { status: "refused", message: "its MCP server is not running, so nothing was sent" };
    try {
      const result = await this.send(this.client, "tools/call", params, options);
      return result.isError === true
        ? { status: "refused", message: `${params.name} answered with an error`, result }
        : { status: "done", result };
    } catch (error) {
      return {
        status: turnedAway.includes((error as { code: number }).code) ? "refused" : "unknown",
        message: this.inWords(error),
        error,
      };
    }
  }

  async close(): Promise<void> {
    this.closed = true;
    await (await this.starting?.catch(() => undefined))?.close();
  }

  private async send(
    client: Client,
    method: string,
    params: object | undefined,
    options?: RequestOptions,
  ): Promise<JsonObject> {
    try {
      return (await client.request(
        { method, params: params as Record<string, unknown> },
        anyResult,
        options,
      )) as JsonObject;
    } catch (error) {
      // Over HTTP nothing closes when a server restarts; its session just stops being known.
      const isAnswer =
        (error as Error).name === "ProtocolError" ||
        options?.signal?.aborted ||
        (error as { code?: unknown }).code === "REQUEST_TIMEOUT";
      if (this.options.url && !isAnswer) await client.close();
      throw error;
    }
  }

  /** Most servers still open with `initialize`. The probe for the others costs a second process. */
  private negotiate(): Promise<Client> {
    return this.start("legacy")
      .catch((error) =>
        typeof error.code === "number" || error.status === 400 ? this.start("auto") : Promise.reject(error),
      )
      .catch((error) =>
        takesNoPost.includes(error.status)
          ? this.start("legacy", true).catch(() => Promise.reject(error))
          : Promise.reject(error),
      );
  }

  private async start(mode: "legacy" | "auto", isSse = this.options.sse): Promise<Client> {
    if (this.closed) throw new Error("the gate has closed");
    const { Client, SUPPORTED_PROTOCOL_VERSIONS: revisions } = await import("@modelcontextprotocol/client");
    const { face } = this;
    const { info = { name: "halo", version }, capabilities = {}, revision = "" } = face ?? {};
    const client = new Client(info, {
      versionNegotiation: { mode },
      capabilities,
      ...(mode === "legacy" &&
        revisions.includes(revision) && { supportedProtocolVersions: [...new Set([revision, ...revisions])] }),
    });
    client.fallbackNotificationHandler = async (notification): Promise<void> => face?.notified(notification);
    for (const [capability, method] of Object.entries(requestsFor))
      if (capability in capabilities)
        client.setRequestHandler(method, (request, context) => face?.answer(request, context) as never);
    await client
      .connect(await this.transport(isSse), { timeout: startMs })
      .catch((error) => client.close().then(() => Promise.reject(error)));
    client.onclose = (): void => {
      if (this.client === client) [this.client, this.starting] = [undefined, undefined];
    };
    this.client = client;
    await face?.started(client);
    return client;
  }

  private async transport(isSse = false): Promise<Transport> {
    const { command = "", args, env, cwd, url, headers } = this.options;
    if (url === undefined) {
      const { StdioClientTransport } = await import("@modelcontextprotocol/client/stdio");
      return new StdioClientTransport({
        command,
        args,
        env,
        cwd: resolve(this.directory, cwd),
        maxBufferSize: 2 ** 26,
      });
    }
    const { SSEClientTransport, StreamableHTTPClientTransport } = await import("@modelcontextprotocol/client");
    // With a stream for a body, fetch cannot send a request again, as it otherwise does after a 421.
    const once = (target: string | URL, init: RequestInit = {}): Promise<Response> =>
      fetch(target, {
        ...init,
        redirect: "error",
        ...(typeof init.body === "string" && { body: new Blob([init.body]).stream(), duplex: "half" }),
      });
    const [address, options] = [new URL(url), { requestInit: { headers }, fetch: once }];
    return isSse ? new SSEClientTransport(address, options) : new StreamableHTTPClientTransport(address, options);
  }

  private inWords(error: unknown): string {
    return messageOf(error)
      .replaceAll(this.options.url ?? "\0", "its URL")
      .slice(0, 300);
  }
}

/** What a result says: its structured content, or its text, as JSON where it is that. */
export function contentOf({ structuredContent, content, contents }: JsonObject): unknown {
  if (structuredContent !== undefined) return structuredContent;
  const blocks = (content ?? contents ?? []) as readonly JsonObject[];
  if (!Array.isArray(blocks) || !blocks.every((block) => typeof block?.text === "string")) return blocks;
  const text = blocks.map((block) => block.text).join("\n");
  try {
    return JSON.parse(text);
  } catch {
    return text;
  }
}
