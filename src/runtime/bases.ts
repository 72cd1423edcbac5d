import { isDeepStrictEqual } from "node:util";
import { type Entry, streams } from "../core/entries.js";
import { isObject, type Json } from "../core/json.js";
import type { Basis } from "../core/model.js";
import { entryOf, scan } from "../ledger/ledger.js";
import type { Journal } from "./journal.js";
import type { Ports } from "./ports.js";

const lifetimeMs = 15 * 60_000;
const mostRecent = 32;
/** A snapshot that is shown again is written down again only after this long, and so lasts that much longer after a restart. */
const renewalMs = 60_000;
const mostStoredCharacters = 2 ** 20;

/** The parts of a value that these dotted paths lead into. Where a path is unclear, it keeps all from there on. */
function reduced(value: Json, paths: readonly (readonly string[])[]): Json {
  if (!isObject(value) || paths.some(([key]) => key === undefined || !Object.hasOwn(value, key))) return value;
  const entries = Object.entries(value);
  if (entries.some(([key]) => key.includes("."))) return value;
  const below = (key: string): string[][] => paths.flatMap(([first, ...rest]) => (first === key ? [rest] : []));
  return Object.fromEntries(
    entries.flatMap(([key, inner]) => (below(key).length > 0 ? [[key, reduced(inner as Json, below(key))]] : [])),
  );
}

/** Looks that showed the same bound values share one of these, so memory grows with changes and not with calls. */
interface Snapshot {
  readonly name: string;
  readonly agent: string;
  readonly values: Basis;
  looks: number;
  until: number;
  storedAt?: number;
  /** It was shown by an earlier gate. */
  readonly isInherited?: true;
}

/** Remembers what each agent was shown: for a while as far as any type binds to it, and in full for the last few looks. */
export class Bases {
  /** How many have been written down. */
  stored = 0;
  /** In the order in which they expire. */
  private readonly snapshots = new Map<string, Snapshot>();
  private readonly newest = new Map<string, Snapshot>();
  private readonly recent = new Map<string, Basis>();
  private readonly bound: ReadonlySet<string>;
  private readonly boundFields: readonly string[][];

  constructor(
    private readonly ports: Pick<Ports, "catalog" | "clock" | "newId" | "ledger">,
    private readonly journal: Journal,
  ) {
    const expressions = [...ports.catalog.types.values()].flatMap(({ bind }) => bind);
    this.bound = new Set(expressions.flatMap(({ sources }) => sources));
    this.boundFields = expressions.flatMap(({ fields }) => fields.map((field) => field.split(".")));
  }

  /** Takes over what earlier gates with this catalog showed since `trustedFrom`, for the time that it has left. */
  async restore(trustedFrom: number): Promise<void> {
    const { ledger, clock, catalog } = this.ports;
    const found: (Entry & { kind: "basis" })[] = [];
    for await (const row of scan(ledger, { bundle: streams.bases, newestFirst: true })) {
      const entry = entryOf(row);
      if (entry.kind !== "basis" || entry.at <= Math.max(trustedFrom, clock.wall() - lifetimeMs - renewalMs)) break;
      if (entry.digest === catalog.digest) found.push(entry);
    }
    for (const { name, agent, values, at } of found.reverse()) {
      const until = clock.now() + lifetimeMs + renewalMs - Math.max(0, clock.wall() - at);
      this.snapshots.delete(name);
      this.snapshots.set(name, {
        name,
        agent,
        values: new Map(Object.entries(values)),
        looks: Number.POSITIVE_INFINITY,
        until,
        isInherited: true,
      });
    }
  }

  /** Whether this gate gave the basis out, so that no bundle under it can have reached an earlier one. */
  isOwn(id: string | undefined): boolean {
    const snapshot = this.snapshots.get(id?.split(".")[0] ?? "");
    return snapshot !== undefined && !snapshot.isInherited;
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
    if (now - (snapshot.storedAt ?? Number.NEGATIVE_INFINITY) >= renewalMs) this.store(snapshot, now);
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

  /** The bound sources that a later basis does not have as an earlier one did. */
  changedBetween(agent: string, earlier: string | undefined, later: string): string[] {
    const [before, now] = [this.find(agent, earlier), this.find(agent, later)];
    return [...this.bound].filter((name) => !before || !isDeepStrictEqual(before.get(name), now?.get(name)));
  }

  /** Every source that a recent look showed. */
  shownIn(agent: string, id: string | undefined): Basis | undefined {
    return this.find(agent, id) && this.recent.get(id ?? "");
  }

  private store(snapshot: Snapshot, now: number): void {
    const { name, agent } = snapshot;
    snapshot.storedAt = now;
    const partOf = (source: string, value: Json): Json =>
      reduced(
        value,
        this.boundFields.flatMap(([first, ...rest]) => (first === source ? [rest] : [])),
      );
    const values = Object.fromEntries([...snapshot.values].map(([source, value]) => [source, partOf(source, value)]));
    if (snapshot.values.size === 0 || JSON.stringify(values).length > mostStoredCharacters) return;
    const { catalog, clock } = this.ports;
    this.journal.add([
      { kind: "basis", bundle: streams.bases, name, agent, digest: catalog.digest, values, at: clock.wall() },
    ]);
    this.stored++;
  }

  private forgetExpired(now: number): void {
    for (const snapshot of this.snapshots.values()) {
      if (snapshot.until > now) break;
      this.snapshots.delete(snapshot.name);
      if (this.newest.get(snapshot.agent) === snapshot) this.newest.delete(snapshot.agent);
    }
  }
}
