import type { Basis, Json } from "../core/model.js";
import type { Ports } from "./ports.js";

const lifetimeMs = 15 * 60_000;

/** Remembers what each agent was shown, as far as any type binds to it. */
export class Bases {
  private readonly bases = new Map<
    string,
    { readonly agent: string; readonly until: number; readonly values: Basis }
  >();
  private readonly bound: ReadonlySet<string>;

  constructor(private readonly ports: Pick<Ports, "catalog" | "clock" | "newId">) {
    this.bound = new Set(
      [...ports.catalog.types.values()].flatMap(({ bind }) => bind.flatMap(({ sources }) => sources)),
    );
  }

  remember(agent: string, shown: Iterable<readonly [string, Json]>): string {
    const now = this.ports.clock.now();
    for (const [id, { until }] of this.bases) {
      if (until > now) break;
      this.bases.delete(id);
    }
    const id = `s_${this.ports.newId()}`;
    this.bases.set(id, {
      agent,
      until: now + lifetimeMs,
      values: new Map([...shown].filter(([name]) => this.bound.has(name))),
    });
    return id;
  }

  find(agent: string, id: string | undefined): Basis | undefined {
    const basis = id === undefined ? undefined : this.bases.get(id);
    return basis?.agent === agent && basis.until > this.ports.clock.now() ? basis.values : undefined;
  }
}
