// The wrapped servers' tools: reads pass through and are remembered, and writes go through the gate.
import type { TypeRules } from "../core/catalog.js";
import type { JsonObject } from "../core/json.js";
import { Refusal } from "../core/refusal.js";
import { quoted } from "../core/words.js";
import { expectShallow } from "../mcp/arguments.js";
import type { BundleAnswer, ObligationAnswer } from "../runtime/answers.js";
import type { Gate } from "../runtime/gate.js";
import type { Log } from "../runtime/ports.js";
import { forever, type Params } from "./backend.js";
import { laterType, ownChecks } from "./catalog.js";
import { type Calling, type Gated, type GateLink, paramsOf } from "./gate-link.js";
import { Request } from "./request.js";
import type { Offered, Toolbox } from "./toolbox.js";

const agent = "agent";
/** How long a write that was cancelled under way is remembered, in case the client sends it again. */
const doubtMs = 10 * 60_000;

const failure = (text: string): JsonObject => ({ isError: true, content: [{ type: "text", text }] });

const hasUsersRules = ({ checks, preconditions, marks, approval, budgets }: TypeRules): boolean =>
  approval !== undefined ||
  marks.length + budgets.length > 0 ||
  [...checks, ...preconditions].some(({ name }) => !ownChecks.includes(name));

export class Wrapper {
  private readonly underWay = new Map<string, { readonly write: Gated; readonly result: Promise<JsonObject> }>();
  /** By tool and subjects: the write that comes next for those is the recovery. */
  private readonly owed = new Map<string, ObligationAnswer>();
  private readonly inDoubt = new Set<string>();
  private count = 0;

  constructor(
    private readonly toolbox: Toolbox,
    private readonly typeOf: (offered: Offered) => string | undefined,
    private readonly link: GateLink,
    private readonly log: Log,
  ) {}

  async call(gate: Gate, name: string, given: Params, calling: Calling): Promise<JsonObject> {
    const offered = this.toolbox.get(name);
    if (!offered?.isPinned) {
      this.log.warn(
        { tool: name },
        "A tool that is not as it was pinned was refused. Once you have looked at it, pin it again.",
      );
      return failure(
        `not_found: There is no tool ${quoted(name)}, or its definition has changed since it was pinned. The user has to pin it again.`,
      );
    }
    try {
      expectShallow(given);
      const [request, rules] = [new Request(offered, given), gate.catalog.types.get(this.typeOf(offered) ?? "")];
      if (request.isRead) return await this.read(gate, rules, request, calling);
      if (!rules) throw new Refusal("not_found", `The catalog has no type for ${quoted(name)}, which may write.`);
      return await this.write(gate, rules, request, calling);
    } catch (error) {
      if (error instanceof Refusal) return failure(error.message);
      throw error;
    }
  }

  private async read(
    gate: Gate,
    rules: TypeRules | undefined,
    request: Request,
    calling: Calling,
  ): Promise<JsonObject> {
    const { backend } = request.offered;
    const { questions } = backend;
    const remembered = (result: JsonObject): JsonObject => {
      if (request.mayRepeat && backend.questions === questions) this.link.reads.remember(request, result);
      return result;
    };
    const { signal, onprogress, meta } = calling;
    if (!rules || !hasUsersRules(rules))
      return remembered(
        await backend.request("tools/call", paramsOf(request, request.given, meta), { signal, onprogress }),
      );
    const call: Gated = { request, calling, cancelled: new AbortController() };
    signal.addEventListener("abort", () => call.cancelled.abort());
    const result = await this.through(gate, rules.name, call);
    return call.outcome?.result ? remembered(result) : result;
  }

  private write(
    gate: Gate,
    { name: type }: TypeRules,
    request: Request,
    calling: Calling,
  ): Promise<JsonObject> | JsonObject {
    const key = request.digest;
    if (this.inDoubt.delete(key))
      return failure(
        `outcome_unknown: This same call was cancelled after it had been sent, so it may have happened. It was not sent now. Look, and call ${request.offered.name} again if it is still wanted.`,
      );
    // A client that has timed out sends the same call again while the first still runs, so a time-out cancels nothing.
    const same = this.underWay.get(key);
    const write = same?.write ?? { request, calling, cancelled: new AbortController() };
    write.calling = calling;
    const cancel = (): void => {
      if (/time(d |-)?out/i.test(String(calling.signal.reason))) return;
      write.cancelled.abort();
      if (this.underWay.get(key)?.write === write) this.underWay.delete(key);
      if (!write.isSent) return;
      this.inDoubt.add(key);
      setTimeout(() => this.inDoubt.delete(key), doubtMs).unref();
    };
    calling.signal.addEventListener("abort", cancel);
    if (calling.signal.aborted) cancel();
    if (same) return same.result;
    const result = this.afterRelated(request)
      .then(() => this.through(gate, type, write))
      .finally(() => this.underWay.get(key)?.write === write && this.underWay.delete(key));
    this.underWay.set(key, { write, result });
    return result;
  }

  /** Or the agent's own write, while it runs, would look like another's change. */
  private async afterRelated(write: Request): Promise<void> {
    const others = [...this.underWay.values()];
    const touched = others.length > 0 ? this.link.reads.touchedBy(write) : new Map();
    await Promise.allSettled(
      others
        .filter((other) => [...this.link.reads.touchedBy(other.write.request).keys()].some((read) => touched.has(read)))
        .map(({ result }) => result),
    );
  }

  private async through(gate: Gate, type: string, call: Gated): Promise<JsonObject> {
    const { offered, given, namings, isRead } = call.request;
    const about = JSON.stringify([offered.name, namings[0].subjects]);
    for (const [key, { expires_at }] of this.owed)
      if (Date.parse(expires_at) < Date.now() + 1000) this.owed.delete(key);
    const owed = this.owed.get(about);
    this.owed.delete(about);
    const kind = type === laterType ? offered.name.slice(0, 200) : isRead ? "read" : "write";
    const id = owed?.component ?? `${kind}-${++this.count}`;
    const submission = { components: [{ id, type, payload: given }], basis: (await gate.observe(agent)).basis };
    const wait = { waitMs: forever, signal: call.cancelled.signal };
    this.link.gated.set(id, call);
    let answer: BundleAnswer;
    try {
      answer = await (owed ? gate.recover(agent, owed.id, submission, wait) : gate.submit(agent, submission, wait));
      if (!answer.settled) answer = await gate.cancel(agent, answer.bundle);
    } finally {
      this.link.gated.delete(id);
    }
    const { result, error } = call.outcome ?? {};
    if (result) return result as JsonObject;
    if ((error as Error | undefined)?.name === "ProtocolError") throw error;
    const obligation = answer.obligations.findLast(
      ({ attempts_left, state }) => attempts_left > 0 && !["discharged", "failed", "expired"].includes(state),
    );
    if (obligation) this.owed.set(about, obligation);
    return failure(inWords(offered.name, answer, obligation));
  }
}

function inWords(
  tool: string,
  { bundle, components: [component] }: BundleAnswer,
  obligation: ObligationAnswer | undefined,
): string {
  const { phase, reasons = [] } = component ?? {};
  const causes = reasons.map(({ code, message }) => `${code}: ${message}`).join("\n");
  const next =
    obligation &&
    `\nObligation ${obligation.id}: look again, redo your change on what you see, and call ${tool} again.`;
  return `${tool} is ${phase} (${bundle})${phase === "failed" ? "" : ", and was not sent"}.\n${causes}${next ?? ""}`;
}
