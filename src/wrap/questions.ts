// From revision 2026-07-28 a server cannot send its client a request. It answers a call with its questions, and the client
// calls again with the replies. Here the call itself goes on meanwhile, so the server behind gets it only once.
import { randomUUID } from "node:crypto";
import { setTimeout as pause } from "node:timers/promises";
import type { Request, ServerContext } from "@modelcontextprotocol/server";
import type { JsonObject } from "../core/json.js";
import type { Backend } from "./backend.js";
import { protocolError } from "./directory.js";

interface Question {
  readonly request: Request;
  /** Aborted when its server has given up. */
  readonly signal: AbortSignal;
  reply(result: JsonObject | undefined): void;
}

/** One call, through all its rounds. */
export interface Exchange {
  /** Of the round at hand. */
  context: ServerContext;
  readonly ended: AbortController;
  work?: Promise<JsonObject>;
  asked: readonly Question[];
  timer?: NodeJS.Timeout;
}

/** For a person to answer. */
const patienceMs = 30 * 60_000;
/** A server says nothing when it has taken up its roots. */
const rootsMs = 150;

const isForRoots = ({ request }: Question): boolean => request.method === "roots/list";

export class Questions {
  private readonly pending = new Map<Backend, Question[]>();
  private readonly wakers = new Set<{ readonly backend?: Backend; wake(): void }>();
  private readonly held = new Map<string, Exchange>();
  private roots?: JsonObject;

  /** One that is asked between calls waits for the next call of that server. */
  ask(backend: Backend, request: Request, signal: AbortSignal): Promise<JsonObject> {
    const waker = [...this.wakers].findLast((each) => each.backend === backend);
    if (!waker && request.method === "roots/list" && this.roots) return Promise.resolve(this.roots);
    return new Promise((resolve, reject) => {
      const reply = (result: JsonObject | undefined): void =>
        result ? resolve(result) : reject(protocolError(-32_603, "The client gave no answer."));
      this.pending.set(backend, [...(this.pending.get(backend) ?? []), { request, signal, reply }]);
      waker?.wake();
    });
  }

  async during(
    backend: Backend | undefined,
    context: ServerContext,
    start: (exchange: Exchange) => Promise<JsonObject>,
  ): Promise<JsonObject> {
    const exchange = await this.resumed(backend, context);
    const { signal } = context.mcpReq;
    signal.addEventListener("abort", () => exchange.ended.abort(signal.reason));
    if (signal.aborted) exchange.ended.abort(signal.reason);
    for (;;) {
      exchange.asked =
        (backend &&
          this.pending
            .get(backend)
            ?.splice(0)
            .filter((each) => !each.signal.aborted || isForRoots(each))) ??
        [];
      if (exchange.asked.length > 0) return this.hold(exchange);
      const waker = { backend, wake: (): void => undefined };
      const woken = new Promise<undefined>((resolve) => {
        waker.wake = (): void => resolve(undefined);
      });
      this.wakers.add(waker);
      exchange.work ??= start(exchange);
      const result = await Promise.race([exchange.work, woken]).finally(() => this.wakers.delete(waker));
      if (result) return result;
    }
  }

  private hold(exchange: Exchange): JsonObject {
    const requestState = randomUUID();
    this.held.set(requestState, exchange);
    exchange.timer = setTimeout(() => {
      this.held.delete(requestState);
      for (const { reply } of exchange.asked) reply(undefined);
      exchange.ended.abort("The client did not come back.");
    }, patienceMs).unref();
    const inputRequests = Object.fromEntries(
      exchange.asked.map(({ request: { method, params } }, index) => [`q${index}`, { method, params }]),
    );
    return { resultType: "input_required", requestState, inputRequests: inputRequests as JsonObject };
  }

  private async resumed(backend: Backend | undefined, context: ServerContext): Promise<Exchange> {
    const state = context.mcpReq.requestState<string>();
    if (state === undefined) return { context, ended: new AbortController(), asked: [] };
    const exchange = this.held.get(state);
    if (!exchange)
      throw protocolError(
        -32_602,
        "Invalid or expired requestState. The call may have been carried out: look before you make it again.",
      );
    this.held.delete(state);
    clearTimeout(exchange.timer);
    exchange.context = context;
    for (const [index, question] of exchange.asked.entries()) {
      const result = context.mcpReq.inputResponses?.[`q${index}`] as JsonObject | undefined;
      question.reply(result);
      if (!isForRoots(question)) continue;
      this.roots = result;
      if (question.signal.aborted) await backend?.client?.sendRootsListChanged().catch(() => undefined);
    }
    if (!exchange.work && exchange.asked.some(isForRoots)) await pause(rootsMs);
    return exchange;
  }
}
