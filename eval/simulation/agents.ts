// What the agents and the operator may do next. They are careless: they retry, race, and reach out of scope.

import type { Decision } from "#halo/core/approvals.js";
import type { BundleAnswer } from "#halo/index.js";
import type { Gate, Wait } from "#halo/runtime/gate.js";
import type { Random } from "../random.js";
import type { Oracle } from "./oracle.js";
import { type Part, type SeenEpoch, type Sent, tagOf } from "./parts.js";
import { isMessage, types } from "./rules.js";
import type { World } from "./world.js";

type Look = { readonly basis: string; readonly epoch: SeenEpoch };
type Named = Pick<Sent, "id" | "type">;
type Sending = (gate: Gate, wait: Wait) => Promise<BundleAnswer>;

export class Agents {
  unanswered = 0;
  private count = 0;
  private readonly looks: Look[] = [];
  private readonly sent: Sending[] = [];
  private readonly answers: BundleAnswer[] = [];

  constructor(
    private readonly world: World,
    private readonly oracle: Oracle,
    private readonly random: Random,
  ) {}

  /** A refusal is a fair answer. Any other error is the gate's fault. */
  private ask<Answer>(call: (gate: Gate) => Promise<Answer>, then: (answer: Answer) => void = () => undefined): void {
    const { life, gate } = this.world;
    if (!gate) throw new Error("there is no gate to ask");
    this.unanswered++;
    const finish =
      <Outcome>(handle: (outcome: Outcome) => void) =>
      (outcome: Outcome): void => {
        if (life !== this.world.life) return;
        this.unanswered--;
        this.world.guard(() => handle(outcome));
      };
    const refused = (error: Error): void => {
      if (error.name !== "Refusal") throw error;
    };
    call(gate).then(finish(then), finish(refused));
  }

  private readonly answered = (answer: BundleAnswer): void => {
    this.oracle.told(answer);
    this.answers.push(answer);
  };

  look(): void {
    const { life } = this.world;
    this.ask(
      (gate) => gate.observe("agent"),
      ({ basis, sources }) =>
        this.looks.push({
          basis,
          epoch: { life, basis, value: (sources.a?.value as { epoch: number } | undefined)?.epoch },
        }),
    );
  }

  private part(id: string, type: string, others: readonly Named[], look: Look, more?: Pick<Part, "recovers">): Sent {
    const { random } = this;
    const requires = others
      .filter(() => random.chance(0.4))
      .map((other) =>
        random.chance(0.7)
          ? other.id
          : { id: other.id, phase: isMessage(other.type) || random.chance(0.4) ? "retained" : "dispatched" },
      );
    const component = { id, type, payload: { tag: `${++this.count} ${type}` }, requires };
    this.oracle.sending({ ...component, ...more }, look.epoch);
    return component;
  }

  submit(): void {
    const { random } = this;
    const look = this.looks.at(random.chance(0.8) ? -1 : 0);
    if (!look) return;
    const components: Sent[] = [];
    for (let left = 1 + random.below(4); left > 0; left--) {
      const others: Named[] = random.chance(0.03)
        ? [...components, { id: `c${random.below(5)}`, type: "say" }]
        : components;
      components.push(
        this.part(
          `c${left}`,
          random.pick(types),
          others.filter((other, index) => others.findIndex(({ id }) => id === other.id) === index),
          look,
        ),
      );
    }
    // Sent again, a bundle of nothing but stops is meant to stop again.
    const actions = components.filter(({ type }) => !isMessage(type));
    const isStop = actions.length > 0 && actions.every(({ type }) => type === "halt");
    this.send((gate, wait) => gate.submit("agent", { components, basis: look.basis }, wait), !isStop);
  }

  recover(): void {
    const { random } = this;
    const { obligations = [], components: all = [] } =
      this.answers.findLast((answer) => answer.obligations.length > 0) ?? {};
    const [obligation, look] = [random.pick(obligations), this.looks.at(-1)];
    if (!obligation || !look) return;
    const components: Sent[] = [];
    for (const { id, type } of all) {
      const isRoot = id === obligation.component;
      if (!random.chance(isRoot ? 0.95 : obligation.scope.ids.includes(id) ? 0.7 : 0.1)) continue;
      const others: Named[] = [
        ...components,
        ...all.filter(
          (other) =>
            !obligation.scope.ids.includes(other.id) && all.indexOf(other) < all.findIndex((own) => own.id === id),
        ),
      ];
      const unique = others.filter((other, index) => others.findIndex((first) => first.id === other.id) === index);
      components.push(
        this.part(id, random.chance(isRoot ? 0.2 : 0.05) ? random.pick(["free", "bound"]) : type, unique, look, {
          recovers: obligation.component,
        }),
      );
    }
    if (components.length > 0)
      this.send((gate, wait) => gate.recover("agent", obligation.id, { components, basis: look.basis }, wait));
  }

  private send(call: Sending, mayRetry = true): void {
    const wait = { waitMs: this.random.pick([0, 0, 5000]) };
    if (mayRetry) this.sent.push(call);
    this.ask((gate) => call(gate, wait), this.answered);
  }

  retry(): void {
    const call = this.random.pick(this.sent);
    if (call) this.ask((gate) => call(gate, { waitMs: 0 }), this.answered);
  }

  about(method: "status" | "cancel"): void {
    const answer = this.random.pick(this.answers);
    if (answer) this.ask((gate) => gate[method]("agent", answer.bundle), this.answered);
  }

  decide(decision: Decision): void {
    const approval = this.random.pick(this.world.gate?.oversight.approvals() ?? []);
    if (!approval) return;
    this.oracle.partOf(tagOf(approval)).isApproved = decision === "approve";
    this.ask((gate) => gate.oversight.decide(approval.id, decision, "the operator"));
  }

  pause(): void {
    this.world.isPaused = !this.world.isPaused;
    this.ask((gate) => gate.oversight.setPaused(this.world.isPaused, "the operator"));
  }
}
