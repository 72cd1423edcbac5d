// The wire form of what operators and other `halo` processes ask of a gate: JSON in, and lines of JSON out.

import { once } from "node:events";
import { request as httpRequest, type IncomingMessage, type ServerResponse } from "node:http";
import { request as httpsRequest } from "node:https";
import { InputError } from "../../catalog/document.js";
import type { Requests } from "../../console/requests.js";
import { messageOf } from "../../core/words.js";

export interface Exchange {
  readonly signal?: AbortSignal;
  readonly tell?: (news: never) => void;
}

/** No gate answered, or it went away before it had. */
export class NoGate extends InputError {
  constructor(
    place: string,
    /** Whether it may have acted on the request all the same. */
    readonly mayHaveArrived: boolean,
  ) {
    super(`No gate is running on ${place}. Start one with halo serve, and give both commands the same --config.`);
  }
}

const largestBody = 40 * 2 ** 20;

export function reply(
  response: ServerResponse,
  status: number,
  body: object,
  headers: Readonly<Record<string, string>> = {},
): void {
  response
    .writeHead(status, { "content-type": "application/json", "cache-control": "no-store", ...headers })
    .end(`${JSON.stringify(body)}\n`);
}

async function bodyOf(incoming: IncomingMessage): Promise<never> {
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of incoming) {
    size += chunk.length;
    if (size > largestBody) throw new Error("too_large: The request is over the limit of 40 MiB.");
    chunks.push(chunk);
  }
  return JSON.parse(Buffer.concat(chunks).toString() || "{}") as never;
}

export async function answer(
  requests: Requests,
  name: string,
  by: string,
  incoming: IncomingMessage,
  response: ServerResponse,
): Promise<void> {
  const handle = Object.hasOwn(requests, name) ? requests[name] : undefined;
  if (!handle) return reply(response, 404, { error: "There is no such request." });
  if (incoming.method !== "POST") return reply(response, 405, { error: "Use POST." }, { allow: "POST" });
  const gone = new AbortController();
  response.on("close", () => gone.abort()).setHeader("content-type", "application/x-ndjson");
  const line = (value: object): string => `${JSON.stringify(value)}\n`;
  const tell = (news: unknown): void =>
    void (response.writableNeedDrain || response.writableEnded || response.write(line({ news })));
  try {
    response.end(line({ result: (await handle(await bodyOf(incoming), { by, signal: gone.signal, tell })) ?? null }));
  } catch (error) {
    if (!response.headersSent) response.statusCode = 400;
    response.end(line({ error: messageOf(error) }));
  }
}

export interface Address {
  /** Ends in a slash. */
  readonly url: string;
  readonly token: string;
}

export async function ask<Result>(
  place: string,
  addressOf: () => Address,
  name: string,
  body: object,
  { signal, tell }: Exchange = {},
): Promise<Result> {
  let mayHaveArrived = false;
  try {
    const { url, token } = addressOf();
    const send = url.startsWith("https:") ? httpsRequest : httpRequest;
    const asking = send(new URL(`api/${name}`, url), {
      method: "POST",
      headers: { authorization: `Bearer ${token}` },
      agent: false,
      signal,
    });
    asking
      .on("error", () => undefined)
      .on("finish", () => {
        mayHaveArrived = true;
      });
    const [response] = await once(asking.end(JSON.stringify(body)), "response");
    mayHaveArrived = response.statusCode === 200;
    // A file that a dead gate left behind may name a port that is another's now.
    if (response.statusCode === 401 && url !== place) throw new Error("another gate");
    let rest = "";
    for await (const text of response.setEncoding("utf8")) {
      const lines = (rest + text).split("\n");
      rest = lines.pop() ?? "";
      for (const said of lines.map((line) => JSON.parse(line))) {
        if ("news" in said) tell?.(said.news as never);
        else if ("result" in said) return said.result;
        else throw new InputError(said.error);
      }
    }
  } catch (error) {
    if (error instanceof InputError || signal?.aborted) throw error;
  }
  throw new NoGate(place, mayHaveArrived);
}
