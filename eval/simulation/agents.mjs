// What the agents and the operator may do next. They are careless: they retry, race, and reach out of scope.
import { isMessage, types } from "./rules.mjs";

export class Agents {
  unanswered = 0;
  count = 0;
  looks = [];
  sent = [];
  answers = [];

  constructor(world, oracle, random) {
    Object.assign(this, { world, oracle, random });
  }

  /** A refusal is a fair answer. Any other error is the gate's fault. */
  ask(call, then) {
    const { life } = this.world;
    this.unanswered++;
    const finish = (handle) => (outcome) => {
      if (life !== this.world.life) return;
      this.unanswered--;
      this.world.guard(() => handle(outcome));
    };
    const refused = (error) => {
      if (error.name !== "Refusal") throw error;
    };
    call(this.world.gate).then(finish(then ?? (() => undefined)), finish(refused));
  }

  answered = (answer) => {
    this.oracle.told(answer, this.world.tagOf);
    this.answers.push(answer);
  };

  look() {
    const { life } = this.world;
    this.ask(
      (gate) => gate.observe("agent"),
      ({ basis, sources }) => this.looks.push({ basis, epoch: { life, value: sources.a.value?.epoch } }),
    );
  }

  part(id, type, others, look, more) {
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

  submit() {
    const { random } = this;
    const look = this.looks.at(random.chance(0.8) ? -1 : 0);
    if (!look) return;
    const components = [];
    for (let left = 1 + random.below(4); left > 0; left--) {
      const others = random.chance(0.03) ? [...components, { id: `c${random.below(5)}`, type: "say" }] : components;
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

  recover() {
    const { random } = this;
    const { obligations = [], components: all = [] } =
      this.answers.findLast((answer) => answer.obligations.length > 0) ?? {};
    const [obligation, look] = [random.pick(obligations), this.looks.at(-1)];
    if (!obligation) return;
    const components = [];
    for (const { id, type } of all) {
      const isRoot = id === obligation.component;
      if (!random.chance(isRoot ? 0.95 : obligation.scope.ids.includes(id) ? 0.7 : 0.1)) continue;
      const others = [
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

  send(call, mayRetry = true) {
    const wait = { waitMs: this.random.pick([0, 0, 5000]) };
    if (mayRetry) this.sent.push(call);
    this.ask((gate) => call(gate, wait), this.answered);
  }

  retry() {
    const call = this.random.pick(this.sent);
    if (call) this.ask((gate) => call(gate, { waitMs: 0 }), this.answered);
  }

  about(method, answer = this.random.pick(this.answers)) {
    if (answer) this.ask((gate) => gate[method]("agent", answer.bundle), this.answered);
  }

  decide(decision) {
    const approval = this.random.pick(this.world.gate.oversight.approvals());
    if (!approval) return;
    this.oracle.parts.get(approval.payload.tag).isApproved = decision === "approve";
    this.ask((gate) => gate.oversight.decide(approval.id, decision, "the operator"));
  }

  pause() {
    this.world.isPaused = !this.world.isPaused;
    this.ask((gate) => gate.oversight.setPaused(this.world.isPaused, "the operator"));
  }
}
