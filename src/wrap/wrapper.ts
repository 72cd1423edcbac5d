// A wrapped server's tools: reads pass through and are remembered, and writes go through the gate.
import type { Progress, Tool } from "@modelcontextprotocol/client";
import type { Upstream } from "../connectors/upstream.js";

import type { JsonObject } from "../core/json.js";
import { Refusal } from "../core/refusal.js";
import { quoted } from "../core/words.js";
import { type Arguments, expectWithinLimits } from "../mcp/arguments.js";
import type { BundleAnswer, ObligationAnswer } from "../runtime/answers.js";
import type { Gate } from "../runtime/gate.js";
import type { Adapter, Call, Log, Outcome, Sample, Source } from "../runtime/ports.js";
import { pinOf, type WrapParams } from "./catalog.js";
import { Reads, type Survey } from "./reads.js";
import { type Request, subjectsOf } from "./subjects.js";

interface Write extends Request {
  readonly onprogress: (progress: Progress) => void;
  survey?: Survey;
  isSent?: boolean;
  outcome?: Outcome & { readonly error?: unknown };
}

export interface Calling {
  readonly signal: AbortSignal;
  readonly onprogress?: (progress: Progress) => void;
}

const agent = "agent";
/** How long a tool may take is its client's business. */
const forever = 2 ** 31 - 1;

const failure = (text: string): JsonObject => ({ isError: true, content: [{ type: "text", text }] });

export class Wrapper {
  private readonly reads: Reads;
  /** By the id of their component. */
  private readonly writes = new Map<string, Write>();
  private readonly underWay = new Map<string, { readonly write: Write; readonly result: Promise<JsonObject> }>();
  /** By tool and subjects: the write that comes next for those is the recovery. */
  private readonly owed = new Map<string, ObligationAnswer>();
  private count = 0;

  constructor(
    private readonly upstream: Upstream,
    private readonly params: WrapParams,
    private readonly log: Log,
  ) {
    this.reads = new Reads(async (read) => {
      if (!(await this.tools()).some(({ name }) => name === read.tool))
        throw new Error(`${read.tool} has changed since it was pinned, and is not called again`);
      return upstream.request("tools/call", { name: read.tool, arguments: read.given }, { timeout: 60_000 });
    }, params.ignore);
  }

  readonly source: Source = {
    read: async (): Promise<Sample> => {
      const waiting = [...this.writes].filter(([, { isSent }]) => !isSent);
      const tools = waiting.length > 0 ? await this.tools() : [];
      const states = waiting.map(async ([id, write]) => {
        const { change, survey } = await this.reads.survey(write);
        if (!write.isSent) write.survey = survey;
        return [id, { pinned: tools.some(({ name }) => name === write.tool), change }];
      });
      return { value: Object.fromEntries(await Promise.all(states)) };
    },
  };

  readonly adapter: Adapter = {
    prepare: () => this.upstream.ready(),
    send: async ({ id, payload }: Call): Promise<Outcome> => {
      const write = this.writes.get(id);
      if (!write) return { status: "refused", message: "no client is asking for it" };
      write.isSent = true;
      write.outcome = await this.upstream.callOnce(write.tool, payload, {
        timeout: forever,
        onprogress: write.onprogress,
      });
      // If the reads cannot be made now, the write's effect will show as a change: a needless block, and no lost update.
      if (write.survey && write.outcome.status === "done") await this.reads.absorb(write.survey).catch(() => undefined);
      return { ...write.outcome, result: undefined };
    },
  };

  /** Those that are as they were pinned. A server need not say when it changes one, so it is asked every time. */
  async tools(): Promise<Tool[]> {
    return (await this.upstream.tools()).filter(
      (tool) => Object.hasOwn(this.params.tools, tool.name) && this.params.tools[tool.name]?.pin === pinOf(tool),
    );
  }

  async call(gate: Gate, tool: string, given: Arguments, { signal, onprogress }: Calling): Promise<JsonObject> {
    if (!(await this.tools()).some(({ name }) => name === tool)) {
      this.log.warn(
        { tool },
        "A tool that is not as it was pinned was refused. Once you have looked at it, pin it again.",
      );
      return failure(
        `not_found: There is no tool ${quoted(tool)}, or its definition has changed since it was pinned. The user has to pin it again.`,
      );
    }
    const type = this.params.tools[tool]?.type;
    if (type === undefined) {
      const result = await this.upstream.request(
        "tools/call",
        { name: tool, arguments: given },
        { timeout: forever, signal, onprogress },
      );
      this.reads.remember({ tool, given }, result);
      return result;
    }
    // A client that has timed out sends the same call again while the first still runs.
    const key = JSON.stringify([tool, given]);
    const same = this.underWay.get(key);
    if (same) return same.result;
    const write = { tool, given, onprogress: onprogress ?? ((): void => undefined) };
    const result = this.afterRelated(write)
      .then(() => this.through(gate, type, write))
      .catch((error) => (error instanceof Refusal ? failure(error.message) : Promise.reject(error)))
      .finally(() => this.underWay.delete(key));
    this.underWay.set(key, { write, result });
    return result;
  }

  /** Or the agent's own write, while it runs, would look like another's change. */
  private async afterRelated(write: Write): Promise<void> {
    const touched = new Set(this.reads.touchedBy(write));
    await Promise.allSettled(
      [...this.underWay.values()]
        .filter((other) => this.reads.touchedBy(other.write).some((read) => touched.has(read)))
        .map(({ result }) => result),
    );
  }

  private async through(gate: Gate, type: string, write: Write): Promise<JsonObject> {
    expectWithinLimits(write.given);
    const about = JSON.stringify([write.tool, subjectsOf(write.given)]);
    for (const [key, { expires_at }] of this.owed)
      if (Date.parse(expires_at) < Date.now() + 1000) this.owed.delete(key);
    const owed = this.owed.get(about);
    this.owed.delete(about);
    const id = owed?.component ?? `write-${++this.count}`;
    const submission = { components: [{ id, type, payload: write.given }], basis: (await gate.observe(agent)).basis };
    this.writes.set(id, write);
    let answer: BundleAnswer;
    try {
      answer = await (owed
        ? gate.recover(agent, owed.id, submission, { waitMs: forever })
        : gate.submit(agent, submission, { waitMs: forever }));
    } finally {
      this.writes.delete(id);
    }
    const { result, error } = write.outcome ?? {};
    if (result) return result as JsonObject;
    if ((error as Error | undefined)?.name === "ProtocolError") throw error;
    const obligation = answer.obligations.findLast(
      ({ attempts_left, state }) => attempts_left > 0 && state !== "discharged",
    );
    if (obligation) this.owed.set(about, obligation);
    return failure(inWords(write, answer, obligation));
  }
}

function inWords(
  { tool }: Write,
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
