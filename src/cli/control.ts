// How another `halo` process reaches a running gate: loopback HTTP, with a token that only the data directory's owner can read.
import { randomBytes, timingSafeEqual } from "node:crypto";
import { once } from "node:events";
import { readFileSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { createServer, type IncomingMessage, request, type ServerResponse } from "node:http";
import type { AddressInfo } from "node:net";
import { join } from "node:path";
import { json } from "node:stream/consumers";
import { InputError } from "../catalog/document.js";
import { sha256 } from "../core/digest.js";
import { messageOf } from "../core/words.js";

export interface Exchange {
  /** Aborted when the asker gives up or goes away. */
  readonly signal?: AbortSignal;
  /** Carries news ahead of the result. */
  readonly tell?: (news: never) => void;
}

export interface Asked {
  readonly signal: AbortSignal;
  tell(news: unknown): void;
}

export type Requests = Readonly<Record<string, (body: never, exchange: Asked) => Promise<unknown>>>;

/** No gate answered, or it went away before it had. */
export class NoGate extends InputError {
  constructor(
    dataDir: string,
    /** Whether it may have acted on the request all the same. */
    readonly mayHaveArrived: boolean,
  ) {
    super(`No gate is running on ${dataDir}. Start one with halo serve, and give both commands the same --config.`);
  }
}

const addressFile = (dataDir: string): string => join(dataDir, "gate.json");

/** Gives the function that stops it. */
export async function serveControl(dataDir: string, requests: Requests): Promise<() => void> {
  const token = randomBytes(32).toString("hex");
  const expected = Buffer.from(sha256(`Bearer ${token}`));
  const server = createServer((incoming, response) => {
    const name = incoming.url?.slice(1) ?? "";
    const handle = Object.hasOwn(requests, name) ? requests[name] : undefined;
    if (!timingSafeEqual(Buffer.from(sha256(incoming.headers.authorization ?? "")), expected))
      response.writeHead(401).end();
    else if (!handle) response.writeHead(404).end();
    else void answer(handle, incoming, response);
  });
  await once(server.listen(0, "127.0.0.1").unref(), "listening");
  const path = addressFile(dataDir);
  writeFileSync(`${path}.new`, JSON.stringify({ port: (server.address() as AddressInfo).port, token }), {
    mode: 0o600,
  });
  renameSync(`${path}.new`, path);
  return () => {
    rmSync(path, { force: true });
    server.close();
  };
}

async function answer(handle: Requests[string], incoming: IncomingMessage, response: ServerResponse): Promise<void> {
  const gone = new AbortController();
  response.on("close", () => gone.abort());
  const line = (value: object): string => `${JSON.stringify(value)}\n`;
  try {
    const result = await handle((await json(incoming)) as never, {
      signal: gone.signal,
      tell: (news) => response.write(line({ news })),
    });
    response.end(line({ result: result ?? null }));
  } catch (error) {
    response.end(line({ error: messageOf(error) }));
  }
}

export async function askGate<Result>(
  dataDir: string,
  name: string,
  body: object,
  { signal, tell }: Exchange = {},
): Promise<Result> {
  let mayHaveArrived = false;
  try {
    const { port, token } = JSON.parse(readFileSync(addressFile(dataDir), "utf8"));
    const headers = { authorization: `Bearer ${token}` };
    const asking = request({
      host: "127.0.0.1",
      port,
      path: `/${name}`,
      method: "POST",
      headers,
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
  throw new NoGate(dataDir, mayHaveArrived);
}
