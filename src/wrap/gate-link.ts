// The servers as the gate sees them: the source `upstream` says how each call stands, and the adapter sends it.
import type { Progress } from "@modelcontextprotocol/client";
import { contentOf } from "../connectors/upstream.js";
import type { Json, JsonObject } from "../core/json.js";
import { ending, messageOf } from "../core/words.js";
import type { Adapter, Call, Outcome, Sample, Sending, Source } from "../runtime/ports.js";
import { forever, type Params } from "./backend.js";
import { type Read, Reads, type Survey } from "./reads.js";
import type { Request } from "./request.js";
import { onlyPaths } from "./subjects.js";
import type { Tie } from "./ties.js";
import type { Toolbox } from "./toolbox.js";

export interface Calling {
  readonly signal: AbortSignal;
  readonly onprogress?: (progress: Progress) => void;
  /** The request's `_meta`, without its token for progress. */
  readonly meta?: Params;
}

/** A call on its way through the gate: a write, or a read that a rule is about. */
export interface Gated {
  readonly request: Request;
  readonly cancelled: AbortController;
  calling: Calling;
  /** What the source `upstream` says of it. */
  state?: Json;
  survey?: Survey;
  restsOnNothing?: boolean;
  isSent?: boolean;
  outcome?: Outcome & { readonly error?: unknown };
}

export const paramsOf = ({ offered }: Request, given: Params, meta?: Params): { name: string; arguments: Params } => ({
  name: offered.tool.name,
  arguments: given,
  ...(meta && { _meta: meta }),
});

export class GateLink {
  readonly reads: Reads;
  /** By the id of their component. */
  readonly gated = new Map<string, Gated>();

  constructor(
    private readonly toolbox: Toolbox,
    ignored: readonly string[],
  ) {
    this.reads = new Reads(async (read) => {
      const { name, backend } = read.offered;
      if (backend.isStale) await toolbox.refresh([backend]);
      if (!toolbox.get(name)?.isPinned) throw new Error("its tool is gone, or has changed since it was pinned");
      return backend.upstream.request("tools/call", paramsOf(read, read.given), { timeout: 60_000 });
    }, ignored);
  }

  readonly source: Source = {
    read: async (): Promise<Sample> => {
      const states = [...this.gated].map(async ([id, call]) => {
        if (!call.isSent) call.state = await this.stateOf(call);
        return [id, call.state];
      });
      return { value: Object.fromEntries(await Promise.all(states)) };
    },
  };

  readonly adapter: Adapter = {
    prepare: async ({ id }) => this.gated.get(id)?.request.offered.backend.upstream.ready(),
    send: async ({ id, payload }: Call, { signal, warn }: Sending): Promise<Outcome> => {
      const call = this.gated.get(id);
      if (!call || call.cancelled.signal.aborted) return { status: "refused", message: "no client is asking for it" };
      const { request } = call;
      const { backend } = request.offered;
      call.isSent = true;
      const sent = backend.upstream.callOnce(backend.withLevel(paramsOf(request, payload, call.calling.meta)), {
        timeout: forever,
        signal,
        onprogress: (progress) => call.calling.onprogress?.(progress),
      });
      if (call.restsOnNothing) warn?.("It rested on no read.");
      call.outcome = await sent;
      const { result, error: _, ...outcome } = call.outcome;
      if (outcome.status !== "done") return outcome;
      if (call.survey) await this.reads.absorb(call.survey);
      return { ...outcome, unrecorded: contentOf(result as JsonObject) as Json };
    },
    stop: async () => "Its server was told to cancel it, and may have carried it out all the same.",
  };

  /** A server need not say when it changes a tool, so each that is involved is asked. */
  private async stateOf(call: Gated): Promise<Json> {
    const { request } = call;
    const { offered, isRead } = request;
    const ties = isRead ? new Map<Read, Tie>() : this.reads.touchedBy(request);
    const involved = new Set(
      [request, ...[...ties.keys()].map((read) => read.request)].map((each) => each.offered.backend),
    );
    const failures = await this.toolbox.refresh(involved);
    const { change, survey } = await this.reads.survey(request, ties);
    const restsOnNothing = !isRead && ![...ties.values()].some(({ isRestedOn }) => isRestedOn);
    if (!call.isSent) Object.assign(call, { survey, restsOnNothing });
    return {
      tool: offered.key,
      paths: [...onlyPaths(request.namings[1]).subjects],
      pinned: this.toolbox.get(offered.name)?.isPinned === true,
      change: failures.has(offered.backend)
        ? `That cannot be ruled out: ${ending(messageOf(failures.get(offered.backend)))}`
        : change,
      rests: !restsOnNothing || offered.role.rests_on?.length === 0,
    };
  }
}
