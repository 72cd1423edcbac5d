// Which server has a prompt or a resource. With one server, every request goes to it as it came.
import { UriTemplate } from "@modelcontextprotocol/server";
import type { JsonObject } from "../core/json.js";
import { quoted } from "../core/words.js";
import type { Backend, Params } from "./backend.js";
import { prefixed } from "./toolbox.js";

const lists = {
  "prompts/list": ["prompts", "prompts", "name"],
  "resources/list": ["resources", "resources", "uri"],
  "resources/templates/list": ["resources", "resourceTemplates", "uriTemplate"],
} as const;
export type ListMethod = keyof typeof lists;
export const isList = (method: string): method is ListMethod => Object.hasOwn(lists, method);

const mostPages = 100;

export const protocolError = (code: number, message: string): Error => Object.assign(new Error(message), { code });

function fits(template: string, uri: string): boolean {
  try {
    return template === uri || new UriTemplate(template).match(uri) !== null;
  } catch {
    return false;
  }
}

export class Directory {
  /** By list, and then by the name or URI that the client knows: the server, and its own name for it. */
  private readonly owners = new Map<ListMethod, Map<string, readonly [Backend, string]>>();

  constructor(private readonly backends: readonly Backend[]) {}

  /** All pages of all servers, as one. A server that does not answer is left out. */
  async list(method: ListMethod): Promise<JsonObject> {
    const [capability, field, key] = lists[method];
    const pagesOf = async (backend: Backend): Promise<(readonly [Backend, JsonObject])[]> => {
      const items: JsonObject[] = [];
      for (let page = 0, cursor: unknown; page < mostPages && (page === 0 || cursor); page++) {
        const result = await backend.request(method, cursor ? { cursor } : {}, { timeout: 30_000 });
        items.push(...((result[field] ?? []) as JsonObject[]));
        cursor = result.nextCursor;
      }
      return items.map((item) => [backend, item]);
    };
    const having = this.backends.filter(({ capabilities }) => capabilities[capability]);
    const found = (await Promise.all(having.map((backend) => pagesOf(backend).catch(() => [])))).flat();
    const counts = new Map<unknown, number>();
    for (const [, item] of found) counts.set(item[key], (counts.get(item[key]) ?? 0) + 1);
    const owners = new Map<string, readonly [Backend, string]>();
    const items = found.flatMap(([backend, item]) => {
      const own = String(item[key]);
      const name = key === "name" && counts.get(own) !== 1 ? prefixed(backend, own) : own;
      if (owners.has(name)) return [];
      owners.set(name, [backend, own]);
      return { ...item, [key]: name };
    });
    this.owners.set(method, owners);
    return { [field]: items };
  }

  async ofPrompt(name: unknown): Promise<readonly [Backend, unknown]> {
    const [only, another] = this.backends;
    if (only && !another) return [only, name];
    const find = (): readonly [Backend, string] | undefined => this.owners.get("prompts/list")?.get(String(name));
    const found = find() ?? (await this.list("prompts/list").then(find));
    if (!found) throw protocolError(-32_602, `There is no prompt ${quoted(name)}.`);
    return found;
  }

  /** Those to try, in order. A tool's result can link to a resource that no list has. */
  async ofResource(given: unknown): Promise<readonly Backend[]> {
    if (this.backends.length === 1) return this.backends;
    const uri = String(given);
    const find = (): Backend | undefined =>
      (this.owners.get("resources/list")?.get(uri) ??
        [...(this.owners.get("resources/templates/list")?.values() ?? [])].find(([, template]) =>
          fits(template, uri),
        ))?.[0];
    const found =
      find() ?? (await Promise.all([this.list("resources/list"), this.list("resources/templates/list")]).then(find));
    return found ? [found] : this.backends.filter(({ capabilities }) => capabilities.resources);
  }

  /** The first answer, or else the first error. */
  async askAbout(uri: unknown, ask: (backend: Backend) => Promise<JsonObject>): Promise<JsonObject> {
    const errors: unknown[] = [];
    for (const backend of await this.ofResource(uri)) {
      try {
        return await ask(backend);
      } catch (error) {
        errors.push(error);
      }
    }
    throw errors[0] ?? protocolError(-32_002, `There is no resource ${quoted(uri)}.`);
  }

  async complete(params: Params, send: (backend: Backend, params: Params) => Promise<JsonObject>): Promise<JsonObject> {
    const ref = (params.ref ?? {}) as Params;
    const ask = async (backend: Backend, own: Params): Promise<JsonObject> =>
      backend.capabilities.completions || this.backends.length === 1
        ? send(backend, own)
        : { completion: { values: [] } };
    if (ref.type !== "ref/prompt") return this.askAbout(ref.uri, (backend) => ask(backend, params));
    const [backend, name] = await this.ofPrompt(ref.name);
    return ask(backend, { ...params, ref: { ...ref, name } });
  }
}
