// What the agent has read, and whether it still holds when a write is to rest on it.
import { setTimeout as pause } from "node:timers/promises";
import type { JsonObject } from "../core/json.js";
import { ending, messageOf, quoted } from "../core/words.js";
import { compare, difference, differsInTime, markRestless, type Part, partsOf } from "./parts.js";
import type { Request } from "./request.js";
import { covers } from "./sql/ties.js";
import { type Shown, type Tie, tieOf } from "./ties.js";

const mostReads = 10_000;
const mostCharacters = 2 ** 25;

function sizeOf(value: unknown): number {
  if (typeof value !== "object" || value === null) return typeof value === "string" ? value.length : 8;
  let size = 0;
  for (const inner of Object.values(value)) size += sizeOf(inner);
  return size;
}

/** Its result is taken apart only when a write needs that. */
export class Read implements Shown {
  private apart?: { parts: readonly Part[]; readonly hasRecords: boolean };
  readonly size: number;

  constructor(
    readonly request: Request,
    readonly turn: number,
    private result: JsonObject,
    private readonly ignored: readonly string[],
  ) {
    this.size = sizeOf(result);
  }

  get hasRecords(): boolean {
    return this.inParts().hasRecords;
  }

  /** As the agent saw it, with the agent's own writes since. */
  get seen(): readonly Part[] {
    return this.inParts().parts;
  }

  set seen(parts: readonly Part[]) {
    this.inParts().parts = parts;
  }

  partsOf(result: JsonObject): { parts: Part[]; hasRecords: boolean } {
    return partsOf(result, this.ignored, this.request.sql !== undefined);
  }

  /** Keeps only the digests. */
  shed(): void {
    this.seen = this.seen.map(({ digest, subjects }) => ({ digest, subjects }));
  }

  private inParts(): { parts: readonly Part[]; readonly hasRecords: boolean } {
    this.apart ??= this.partsOf(this.result);
    this.result = {};
    return this.apart;
  }
}

/** What the reads that a write touches showed just before it. */
export type Survey = ReadonlyMap<Read, readonly Part[]>;

interface Change {
  readonly read: Read;
  readonly tie: Tie;
  readonly gone: readonly Part[];
  readonly come: readonly Part[];
  readonly error?: string;
}

export class Reads {
  /** Oldest first, as are those that still have their text. */
  private readonly reads = new Map<string, Read>();
  private readonly withText = new Set<Read>();
  private characters = 0;
  private turns = 0;

  constructor(
    private readonly readAgain: (read: Request) => Promise<JsonObject>,
    private readonly ignored: readonly string[],
  ) {}

  remember(request: Request, result: JsonObject): void {
    const [{ key }, read] = [request, new Read(request, ++this.turns, result, this.ignored)];
    this.drop(key);
    if (this.reads.size === mostReads) this.drop(this.reads.keys().next().value ?? "");
    this.reads.set(key, read);
    this.withText.add(read);
    this.characters += read.size;
    for (const oldest of this.characters > mostCharacters ? this.withText : []) {
      if (this.characters <= mostCharacters) break;
      this.uncount(oldest);
      oldest.shed();
    }
  }

  touchedBy(write: Request): Map<Read, Tie> {
    const ties = new Map<Read, Tie>();
    for (const read of this.reads.values()) {
      const tie = tieOf(write, read);
      if (tie) ties.set(read, tie);
    }
    return ties;
  }

  /** Makes the reads again. `change` is "" unless one that the write rests on shows what the agent has not seen. */
  async survey(write: Request, ties: ReadonlyMap<Read, Tie>): Promise<{ change: string; survey: Survey }> {
    const survey = new Map<Read, readonly Part[]>();
    const changes = await Promise.all(
      [...ties].map(([read, tie]) =>
        this.changeIn(read, tie, survey).catch(
          (error): Change => ({ read, tie, gone: [], come: [], error: messageOf(error) }),
        ),
      ),
    );
    const held = changes.filter(({ gone, come, error }) => gone.length + come.length === 0 && error === undefined);
    const unseen = changes.find((change) =>
      change.error === undefined
        ? !held.includes(change) && !held.some((newer) => shows(newer, change, write))
        : change.tie.isRestedOn,
    );
    if (!unseen) return { change: "", survey };
    const { read, gone, come, error } = unseen;
    // After a write of the agent's own, the text that holds another's change too has been taken as seen.
    const isText = ({ subjects, row }: Part): boolean => !subjects && !row;
    const shown =
      gone.some(isText) && !come.some(isText) ? [...(survey.get(read) ?? []).filter(isText), ...come] : come;
    const cause =
      error === undefined
        ? `It differs from what you saw:\n${difference(gone, shown)}`
        : `It could not be checked: ${ending(error)}`;
    return {
      change: `Call ${read.request.offered.name} with ${quoted(read.request.given, 300)} again. ${cause}`,
      survey,
    };
  }

  /**
   * Takes what a write of the agent's own has changed as seen. What others had changed before it stays unseen. For a read
   * that cannot be made now, the write's effect will show as a change: a needless block, and no lost update.
   */
  async absorb(survey: Survey): Promise<void> {
    await Promise.allSettled(
      [...survey].map(async ([read, before]) => {
        const unseen = compare(read.seen, before);
        const after = await this.partsNow(read);
        this.update(read, [...compare(unseen.come, after).come, ...unseen.gone]);
      }),
    );
  }

  private async changeIn(read: Read, tie: Tie, survey: Map<Read, readonly Part[]>): Promise<Change> {
    const restedOn = (parts: readonly Part[]): Part[] => parts.filter((part) => tie.picks(part));
    let now = await this.partsNow(read);
    let { gone, come } = compare(restedOn(read.seen), restedOn(now));
    // What changes between two readings with nothing in between changes by itself, unless it is a busy row.
    const areRows = come.every(({ row }) => row) && !read.request.sql?.isRestless;
    for (const delayMs of areRows ? [] : [15, 1050]) {
      if (come.length === 0 || (delayMs > 1000 && !differsInTime(gone, come))) break;
      await pause(delayMs);
      const later = await this.partsNow(read);
      markRestless(now, later);
      now = later;
      ({ gone, come } = compare(restedOn(read.seen), restedOn(now)));
    }
    // The same but for restless words: keeping the newer saves finding them out again.
    if (gone.length + come.length === 0)
      this.update(read, [...read.seen.filter((part) => !tie.picks(part)), ...restedOn(now)]);
    survey.set(read, now);
    return { read, tie, gone, come };
  }

  private update(read: Read, parts: readonly Part[]): void {
    read.seen = parts;
    if (!this.withText.has(read)) read.shed();
  }

  private async partsNow(read: Read): Promise<Part[]> {
    return read.partsOf(await this.readAgain(read.request)).parts;
  }

  private drop(key: string): void {
    const read = this.reads.get(key);
    if (read) this.uncount(read);
    this.reads.delete(key);
  }

  private uncount(read: Read): void {
    if (this.withText.delete(read)) this.characters -= read.size;
  }
}

/** Whether a later read that still holds has shown the agent what changed in an earlier one. */
function shows({ read: newer, tie }: Change, { read: older, gone, come }: Change, write: Request): boolean {
  if (newer.turn < older.turn) return false;
  const [fresh, stale] = [newer.request.sql, older.request.sql];
  if (fresh && stale && write.sql && tie.isRestedOn && covers(fresh, stale, write.sql, gone, come)) return true;
  const isAbout = newer.hasRecords ? older.hasRecords : tie.isRestedOn && come.length > 0;
  // Two rows that show the same need not be the same row.
  return isAbout && !stale && compare(newer.seen, come).come.length === 0;
}
