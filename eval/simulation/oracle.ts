// Knows what the agents sent and what the world, the ledger and the adapters did, and says when the gate breaks a promise.

import type { Entry } from "#halo/core/entries.js";
import type { Bundle } from "#halo/core/model.js";
import type { BundleAnswer, Call } from "#halo/index.js";
import { type Before, type Part, type SeenEpoch, type Sent, tagOf } from "./parts.js";
import { budget, isMessage, mayLeave, sourcesOf, stands, usesCrane } from "./rules.js";
import type { World } from "./world.js";

export class Violation extends Error {}

function expect(holds: boolean, promise: string, tag: string | undefined): asserts holds {
  if (!holds) throw new Violation(`${promise} (${tag})`);
}

const exits = ["withheld", "invalidated", "failed"];

export class Oracle {
  readonly sequences = new Set<number>();
  private readonly parts = new Map<string | undefined, Part>();
  private payments = 0;

  constructor(private readonly world: World) {}

  partOf(tag: string | undefined): Part {
    const part = this.parts.get(tag);
    expect(part !== undefined, "the gate makes no component up", tag);
    return part;
  }

  sending(component: Sent & Pick<Part, "recovers">, epoch: SeenEpoch): void {
    const requires = component.requires.map((given) => (typeof given === "string" ? { id: given } : given));
    this.parts.set(component.payload.tag, {
      ...component,
      tag: component.payload.tag,
      requires,
      seenEpoch: epoch,
      windows: 0,
      parents: [],
    });
  }

  private ancestorsOf(part: Part): Part[] {
    const found = new Set(part.parents);
    for (const ancestor of found) for (const parent of ancestor?.parents ?? []) found.add(parent);
    return [...found].filter((ancestor) => ancestor !== undefined);
  }

  /** The gate has judged a bundle or a recovery. */
  judged({ bundle, components }: Entry & { kind: "judged" }, before: readonly Before[], isRecovery: boolean): void {
    const { life, step } = this.world;
    const byId = new Map((isRecovery ? before : []).map(({ id, tag }) => [id, this.partOf(tag)]));
    const parts = components.map((component) => this.partOf(tagOf(component)));
    if (isRecovery) this.expectInScope(bundle, parts, before);
    for (const part of parts) byId.set(part.id, part);
    for (const part of parts) {
      // A basis outlives its gate only if it reached the ledger.
      const { life: shownIn, basis, value } = part.seenEpoch;
      const epoch = shownIn === life || this.world.inheritedBases.has(basis.split(".")[0]) ? value : undefined;
      Object.assign(part, {
        bundle,
        life,
        epoch,
        judgedAt: step,
        parents: part.requires.map(({ id }) => byId.get(id)),
        isApproved: false,
      });
    }
    if (isRecovery) return;
    const kept = this.greatestSet(parts);
    for (const [index, part] of parts.entries())
      expect(
        (components[index]?.phase !== "withheld") === kept.has(part),
        "retention is the greatest possible",
        part.tag,
      );
  }

  private greatestSet(parts: readonly Part[]): Set<Part | undefined> {
    const { held, nowS, isPaused } = this.world;
    const isSupported = (part: Part): boolean =>
      stands(part, held, nowS, false) &&
      (mayLeave(part, held) || this.ancestorsOf(part).some(({ type }) => !isMessage(type))) &&
      (!isPaused || part.type === "halt") &&
      (part.type !== "pay" || this.world.charged() < budget);
    const kept = new Set<Part | undefined>();
    for (const _ of parts)
      for (const part of parts)
        if (part.parents.every((parent) => kept.has(parent)) && isSupported(part)) kept.add(part);
    return kept;
  }

  private expectInScope(bundle: string, parts: readonly Part[], before: readonly Before[]): void {
    const root = parts[0]?.recovers;
    const below = new Set([root]);
    for (const id of below)
      for (const other of before) if (other.requires.some((given) => given.id === id)) below.add(other.id);
    for (const { id, type, tag } of parts) {
      const old = before.find((other) => other.id === id);
      const pastTypes = [...this.parts.values()]
        .filter((other) => other.bundle === bundle && other.id === id)
        .map((other) => other.type);
      const isInScope =
        old !== undefined && below.has(id) && exits.includes(old.phase) && (id === root || old.phase !== "failed");
      expect(
        isInScope && (type === old.type || (id === root && (type === "free" || pastTypes.includes(type)))),
        "recovery stays in scope",
        tag,
      );
    }
    expect(
      parts.some(({ id }) => id === root),
      "recovery includes what was blocked",
      root,
    );
  }

  /** An adapter or an output is being called. */
  called(call: Call): Part {
    const [{ sequence, binding, window }, tag] = [call, tagOf(call)];
    const { held, nowS, life, isPaused, committed, running } = this.world;
    const part = this.partOf(tag);
    const index = window?.index ?? 0;
    expect(part.windows++ === index && !this.sequences.has(sequence), "at most one call for a binding", tag);
    this.sequences.add(sequence);
    expect(
      committed.some((entry) => entry.kind === "spent" && entry.binding === binding),
      "a token is spent on disk before its call",
      tag,
    );
    expect(part.life === life, "nothing from before a restart has authority", tag);
    expect(stands(part, held, nowS, index > 0) && mayLeave(part, held), "no call without current support", tag);
    expect(!isPaused || part.type === "halt", "nothing leaves a paused gate", tag);
    expect(
      part.type !== "pay" || (part.isApproved === true && ++this.payments <= budget),
      "a payment is approved, and within its budget",
      tag,
    );
    const isCraneTaken = [...running].some(
      (other) => usesCrane(other.part.type) && !(other.signal.aborted && part.type === "halt"),
    );
    expect(!usesCrane(part.type) || !isCraneTaken, "a resource has one action at a time", tag);
    if (index > 0) return part;

    let readyAt = part.judgedAt ?? 0;
    for (const [place, { phase }] of part.requires.entries()) {
      const parent = part.parents[place];
      const reachedAt =
        phase === "retained" ? parent?.judgedAt : phase === "dispatched" ? parent?.acceptedAt : parent?.doneAt;
      expect(reachedAt !== undefined, "no orphan", tag);
      readyAt = Math.max(readyAt, reachedAt);
    }
    for (const source of sourcesOf(part.type))
      expect((held[source]?.begunAt ?? -1) >= readyAt, "the gate reads its sources again", tag);
    // One that has only been retained, and has not left, is still bound.
    for (const ancestor of this.ancestorsOf(part))
      expect(stands(ancestor, held, nowS, ancestor.windows > 0), "no call on an unsupported prerequisite", tag);
    return part;
  }

  /** After every step. Ages are left out, since a timer may be late. */
  atRest(bundles: readonly Bundle[]): void {
    const { held, running } = this.world;
    for (const { part, signal } of running)
      expect(
        signal.aborted || isMessage(part.type) || stands(part, held, undefined, true),
        "what loses its support is told to stop",
        part.tag,
      );
    for (const { components } of bundles) {
      for (const { stage, payload } of components) {
        if (stage === "waiting")
          expect(
            stands(this.partOf(tagOf({ payload })), held, undefined, false),
            "what loses its support is invalidated at once",
            tagOf({ payload }),
          );
      }
    }
  }

  /** An agent has been told how a bundle stands. */
  told({ bundle, components }: BundleAnswer): void {
    for (const { id, phase, generation, reasons } of components) {
      const part = this.partOf(this.world.tags.get(`${bundle} ${id} ${generation}`));
      if (phase === "observed_success" || phase === "emitted")
        expect(part.doneAt !== undefined, "success is never made up", part.tag);
      if (phase === "withheld" || phase === "invalidated")
        expect(part.windows === 0, "what was sent is never said not to have been", part.tag);
      const isCaused = reasons.every(({ code }) => ["preempted", "prerequisite_blocked", "over_budget"].includes(code));
      if (this.world.isCalm && (phase === "invalidated" || phase === "failed"))
        expect(isCaused, "in a calm world nothing supported is lost", part.tag);
    }
  }

  ended(bundles: readonly Bundle[], unanswered: number): void {
    expect(
      unanswered === 0 && bundles.every(({ active }) => active === 0),
      "nothing supported waits for ever",
      `${unanswered} calls are unanswered`,
    );
  }
}
