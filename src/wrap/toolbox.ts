// The tools of all the servers, under one list of names.
import type { Tool } from "@modelcontextprotocol/client";
import { sha256 } from "../core/digest.js";
import type { Backend } from "./backend.js";
import type { ToolSetting } from "./options.js";
import { type Pinning, pinOf } from "./pins.js";
import { type Role, roleOf } from "./roles.js";

export interface Offered {
  readonly backend: Backend;
  readonly tool: Tool;
  /** What the client calls it. */
  readonly name: string;
  /** What a config and the pins call it, whichever other servers there are. */
  readonly key: string;
  readonly role: Role;
  readonly isPinned: boolean;
}

const keyOf = ({ name: server }: Backend, { name }: Tool): string => (server ? `${server}/${name}` : name);

export const isCalled = ({ key, tool }: Offered, name: string): boolean => name === key || name === tool.name;

/** For a name that two servers have. */
export const prefixed = ({ name: server }: Backend, name: string): string =>
  `${server.replace(/[^\w-]/g, "_")}_${name}`;

export class Toolbox {
  private readonly offered = new Map<string, Offered>();
  /** By key. A name once given stays that tool's, so no tool can take another's place. */
  private readonly names = new Map<string, string>();
  private readonly taken = new Set<string>();

  constructor(
    readonly backends: readonly Backend[],
    private readonly settings: Readonly<Record<string, ToolSetting>>,
    private readonly pinning: Pinning,
    /** The keys of the tools that a catalog makes writes, whatever their servers say. */
    private readonly writes: ReadonlySet<string>,
  ) {}

  get all(): Offered[] {
    return [...this.offered.values()].sort(
      (a, b) => this.backends.indexOf(a.backend) - this.backends.indexOf(b.backend),
    );
  }

  /** As it was last listed. */
  get(name: string): Offered | undefined {
    return this.offered.get(name);
  }

  /** Asks each for its tools. Gives the error of each that did not answer. */
  async refresh(backends: Iterable<Backend> = this.backends): Promise<Map<Backend, unknown>> {
    const failures = new Map<Backend, unknown>();
    const lists = await Promise.all(
      [...backends].map(async (backend) => {
        try {
          await backend.upstream.ready();
          backend.isStale = false;
          return [[backend, await backend.upstream.tools()] as const];
        } catch (error) {
          backend.isStale = true;
          failures.set(backend, error);
          return [];
        }
      }),
    );
    const counts = new Map<string, number>();
    for (const [, tools] of lists.flat()) for (const { name } of tools) counts.set(name, (counts.get(name) ?? 0) + 1);
    for (const [backend, tools] of lists.flat()) this.take(backend, tools, (name) => counts.get(name) !== 1);
    return failures;
  }

  private take(backend: Backend, tools: readonly Tool[], isShared: (name: string) => boolean): void {
    const seen = new Map(tools.map((tool) => [keyOf(backend, tool), pinOf(tool)]));
    const pins = this.pinning(seen);
    const setting = (key: string): ToolSetting => (Object.hasOwn(this.settings, key) && this.settings[key]) || {};
    for (const [name, other] of this.offered) if (other.backend === backend) this.offered.delete(name);
    for (const tool of tools) {
      const key = keyOf(backend, tool);
      const name = this.names.get(key) ?? this.freeName(backend, tool, isShared(tool.name));
      this.names.set(key, name);
      this.taken.add(name);
      const serverName = backend.client?.getServerVersion()?.name ?? "";
      const found = roleOf(tool, serverName, { ...setting(tool.name), ...setting(key) });
      const isMadeWrite = this.writes.has(key) && found.by === "mark";
      const role: Role = isMadeWrite ? { ...found, is: "write", by: "config" } : found;
      this.offered.set(name, { backend, tool, name, key, role, isPinned: pins.get(key) === seen.get(key) });
    }
  }

  private freeName(backend: Backend, tool: Tool, isShared: boolean): string {
    const choices = [...(isShared && backend.name ? [] : [tool.name]), prefixed(backend, tool.name)];
    return (
      choices.find((name) => !this.taken.has(name)) ?? `${choices.at(-1)}_${sha256(keyOf(backend, tool)).slice(0, 6)}`
    );
  }
}
