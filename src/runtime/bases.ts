import type { Json } from "../core/json.js";
import type { Basis } from "../core/model.js";
import type { Ports } from "./ports.js";

const lifetimeMs = 15 * 60_000;
const mostRecent = 32;

/** Looks that showed the same bound values share one of these, so memory grows with changes and not with calls. */
interface Snapshot {
  readonly name: string;
  readonly agent: string;
  readonly values: Basis;
  looks: number;
  until: number;
}

/** Remembers what each agent was shown: for a while as far as any type binds to it, and in full for the last few looks. */
export class Bases {
  /** In the order in which they expire. */
  private readonly snapshots = new Map<string, Snapshot>();
  private readonly newest = new Map<string, Snapshot>();
  private readonly recent = new Map<string, Basis>();
  private readonly bound: ReadonlySet<string>;

  constructor(private readonly ports: Pick<Ports, "catalog" | "clock" | "newId">) {
    this.bound = new Set(
      [...ports.catalog.types.values()].flatMap(({ bind }) => bind.flatMap(({ sources }) => sources)),
    );
  }

  remember(agent: string, shown: readonly (readonly [string, Json])[]): string {
    const now = this.ports.clock.now();
    this.forgetExpired(now);
    const values = new Map(shown.filter(([name]) => this.bound.has(name)));
    const last = this.newest.get(agent);
    const isSame =
      last?.values.size === values.size && [...values].every(([name, value]) => last.values.get(name) === value);
    const snapshot = isSame ? last : { name: `s_${this.ports.newId()}`, agent, values, looks: 0, until: 0 };
    snapshot.until = now + lifetimeMs;
    this.snapshots.delete(snapshot.name);
    this.snapshots.set(snapshot.name, snapshot);
    this.newest.set(agent, snapshot);
    const id = `${snapshot.name}.${++snapshot.looks}`;
    this.recent.set(id, new Map(shown));
    if (this.recent.size > mostRecent) this.recent.delete(this.recent.keys().next().value ?? "");
    return id;
  }

  find(agent: string, id: string | undefined): Basis | undefined {
    const [, name = "", look] = /^(\w+)\.([1-9]\d*)$/.exec(id ?? "") ?? [];
    const snapshot = this.snapshots.get(name);
    return snapshot?.agent === agent && Number(look) <= snapshot.looks && snapshot.until > this.ports.clock.now()
      ? snapshot.values
      : undefined;
  }

  /** Every source that a recent look showed. */
  shownIn(agent: string, id: string | undefined): Basis | undefined {
    return this.find(agent, id) && this.recent.get(id ?? "");
  }

  private forgetExpired(now: number): void {
    for (const snapshot of this.snapshots.values()) {
      if (snapshot.until > now) break;
      this.snapshots.delete(snapshot.name);
      if (this.newest.get(snapshot.agent) === snapshot) this.newest.delete(snapshot.agent);
    }
  }
}
