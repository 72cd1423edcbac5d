// One server behind the gateway. What the client has asked of it is asked again when it restarts, in its own revision's way.
import { fileURLToPath } from "node:url";
import {
  type Client,
  LOG_LEVEL_META_KEY,
  type RequestOptions,
  type ServerCapabilities,
} from "@modelcontextprotocol/client";
import { type Face, Upstream, type UpstreamOptions } from "../connectors/upstream.js";
import type { JsonObject } from "../core/json.js";
import { foldersOf } from "./paths.js";

export type Params = Readonly<Record<string, unknown>>;

/** How long a call may take is its client's business. */
export const forever = 2 ** 31 - 1;

export class Backend {
  readonly upstream: Upstream;
  /** What a relative path may be relative to. Undefined for a server on another machine. */
  readonly folders?: Set<string>;
  /** How often it has asked for a sampling or an elicitation. A read during which it did is not made again. */
  questions = 0;
  /** Its list of tools may have changed. */
  isStale = true;
  client?: Client;
  private readonly subscribed = new Set<string>();
  private listening?: { close(): Promise<void> };
  private listened: Promise<void> = Promise.resolve();
  private level?: string;

  constructor(
    readonly name: string,
    options: UpstreamOptions,
    directory: string,
    face: (backend: Backend) => Omit<Face, "started">,
  ) {
    this.folders = foldersOf(options, directory);
    this.upstream = new Upstream(options, directory, { ...face(this), started: (client) => this.restore(client) });
  }

  get capabilities(): ServerCapabilities {
    return this.client?.getServerCapabilities() ?? {};
  }

  get isModern(): boolean {
    return this.client?.getProtocolEra() === "modern";
  }

  /** From revision 2026-07-28 the level of logging goes with each request. */
  withLevel<Given extends Params>(params: Given): Given {
    if (!this.isModern || !this.level) return params;
    return { ...params, _meta: { ...(params._meta as object), [LOG_LEVEL_META_KEY]: this.level } };
  }

  request(method: string, params: Params, options?: RequestOptions): Promise<JsonObject> {
    return this.upstream.request(method, this.withLevel(params), { timeout: forever, ...options });
  }

  noteRoots(roots: unknown): void {
    for (const { uri } of Array.isArray(roots) ? roots : [])
      if (String(uri).startsWith("file:///")) this.folders?.add(fileURLToPath(uri));
  }

  async setLevel(level: string): Promise<void> {
    if (level === this.level || !this.capabilities.logging) return;
    if (!this.isModern) await this.upstream.request("logging/setLevel", { level });
    this.level = level;
  }

  async subscribe(uri: string, isOn: boolean): Promise<JsonObject> {
    const method = isOn ? "resources/subscribe" : "resources/unsubscribe";
    const result = this.isModern ? {} : await this.upstream.request(method, { uri });
    if (isOn) this.subscribed.add(uri);
    else this.subscribed.delete(uri);
    if (this.isModern) await this.listen(await this.upstream.ready());
    return result;
  }

  private async restore(client: Client): Promise<void> {
    [this.client, this.isStale] = [client, true];
    const { level } = this;
    const asked = this.isModern
      ? [this.listen(client)]
      : [
          ...[...this.subscribed].map((uri) => client.subscribeResource({ uri })),
          ...(level ? [client.setLoggingLevel(level as never)] : []),
        ];
    await Promise.allSettled(asked);
  }

  /** The old stream is closed only when the new one is open, so no change is missed. */
  private listen(client: Client): Promise<void> {
    const renew = async (): Promise<void> => {
      const before = this.listening;
      this.listening = await client.listen({
        ...{ toolsListChanged: true, promptsListChanged: true, resourcesListChanged: true },
        resourceSubscriptions: [...this.subscribed],
      });
      await before?.close();
    };
    this.listened = this.listened.then(renew, renew);
    return this.listened;
  }
}
