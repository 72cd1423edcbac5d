// What the agent has read, and whether it still holds when a write is to rest on it.
import { setTimeout as pause } from "node:timers/promises";

import type { JsonObject } from "../core/json.js";
import { quoted } from "../core/words.js";
import { compare, difference, differsInTime, markRestless, type Part, partsOf } from "./parts.js";
import { mayChange, type Request, restsOn, share, subjectsOf } from "./subjects.js";

export interface Read extends Request {
  readonly turn: number;
  readonly hasRecords: boolean;
  /** As the agent saw it, with the agent's own writes since. */
  seen: readonly Part[];
}

/** What the reads that a write touches showed just before it. */
export type Survey = ReadonlyMap<Read, readonly Part[]>;

const mostReads = 10_000;
const mostCharacters = 2 ** 25;

export class Reads {
  /** Oldest first. */
  private readonly reads = new Map<string, Read>();
  private turns = 0;

  constructor(
    private readonly readAgain: (read: Request) => Promise<JsonObject>,
    private readonly ignored: readonly string[],
  ) {}

  remember(request: Request, result: JsonObject): void {
    const key = JSON.stringify([request.tool, Object.entries(request.given).sort()]);
    const { parts, hasRecords } = partsOf(result, this.ignored);
    this.reads.delete(key);
    this.reads.set(key, { ...request, turn: ++this.turns, hasRecords, seen: parts });
    if (this.reads.size > mostReads) this.reads.delete(this.reads.keys().next().value ?? "");
    let characters = 0;
    for (const part of [...this.reads.values()].reverse().flatMap(({ seen }) => seen)) {
      characters += part.text?.length ?? 0;
      if (characters > mostCharacters) part.text = undefined;
    }
  }

  touchedBy(write: Request): Read[] {
    const subjects = subjectsOf(write.given);
    // A list of everything may have gained a record about this since, so it counts even if it had none.
    const mayList = (read: Read): boolean =>
      read.hasRecords &&
      (Object.keys(read.given).length === 0 ||
        share(subjectsOf(read.given), subjects) ||
        read.seen.some((part) => share(part.subjects ?? [], subjects)));
    return [...this.reads.values()].filter(
      (read) => restsOn(write, read) !== "nothing" || mayList(read) || mayChange(write, read),
    );
  }

  /** Makes the reads again. `change` is "" unless one that the write rests on shows what the agent has not seen. */
  async survey(write: Request): Promise<{ change: string; survey: Survey }> {
    const survey = new Map<Read, readonly Part[]>();
    const changes = await Promise.all(this.touchedBy(write).map((read) => this.changeIn(read, write, survey)));
    const held = changes.filter(({ gone, come }) => gone.length + come.length === 0).map(({ read }) => read);
    const unseen = changes.find(
      ({ read, come }) => !held.includes(read) && !held.some((newer) => this.shows(newer, read, come, write)),
    );
    if (!unseen) return { change: "", survey };
    const { read, gone, come } = unseen;
    return {
      change: `Call ${read.tool} with ${quoted(read.given, 300)} again. It differs from what you saw:\n${difference(gone, come)}`,
      survey,
    };
  }

  /** Takes what a write of the agent's own has changed as seen. What others had changed before it stays unseen. */
  async absorb(survey: Survey): Promise<void> {
    await Promise.all(
      [...survey].map(async ([read, before]) => {
        const unseen = compare(read.seen, before);
        const after = await this.partsNow(read);
        read.seen = [...compare(unseen.come, after).come, ...unseen.gone];
      }),
    );
  }

  private async changeIn(
    read: Read,
    write: Request,
    survey: Map<Read, readonly Part[]>,
  ): Promise<{ read: Read; gone: Part[]; come: Part[] }> {
    const [extent, subjects] = [restsOn(write, read), subjectsOf(write.given)];
    const restedOn = (parts: readonly Part[]): Part[] =>
      parts.filter(
        (part) => extent === "all" || (part.subjects ? share(part.subjects, subjects) : extent !== "nothing"),
      );
    let now = await this.partsNow(read);
    let { gone, come } = compare(restedOn(read.seen), restedOn(now));
    // What changes between two readings with nothing in between changes by itself.
    for (const delayMs of [15, 1050]) {
      if (come.length === 0 || (delayMs > 1000 && !differsInTime(gone, come))) break;
      await pause(delayMs);
      const later = await this.partsNow(read);
      markRestless(now, later);
      now = later;
      ({ gone, come } = compare(restedOn(read.seen), restedOn(now)));
    }
    // The same but for restless words: keeping the newer saves finding them out again.
    if (gone.length + come.length === 0)
      read.seen = [...read.seen.filter((part) => !restedOn([part]).length), ...restedOn(now)];
    survey.set(read, now);
    return { read, gone, come };
  }

  /** Whether a later read that still holds has shown the agent what changed in an earlier one. */
  private shows(newer: Read, older: Read, come: readonly Part[], write: Request): boolean {
    const isAbout = newer.hasRecords ? older.hasRecords : restsOn(write, newer) !== "nothing" && come.length > 0;
    return newer.turn > older.turn && isAbout && compare(newer.seen, come).come.length === 0;
  }

  private async partsNow(read: Read): Promise<Part[]> {
    return partsOf(await this.readAgain(read), this.ignored).parts;
  }
}
