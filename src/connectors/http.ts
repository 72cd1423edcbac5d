// Built on node:http, not fetch: fetch sends a request again when it is answered with 421.
import {
  request as httpRequest,
  type IncomingMessage,
  type RequestOptions,
  validateHeaderName,
  validateHeaderValue,
} from "node:http";
import { request as httpsRequest } from "node:https";
import { z } from "zod";
import { fields, period } from "../catalog/shapes.js";
import { seconds } from "../core/words.js";
import type { Adapter, Outcome, Sample, Source } from "../runtime/ports.js";
import type { Connector } from "./connector.js";
import { asMessage, format, largestSource, parserFor, tooLarge } from "./formats.js";

function areHeaders(headers: Record<string, string>): boolean {
  try {
    for (const [name, value] of Object.entries(headers)) {
      validateHeaderName(name);
      validateHeaderValue(name, value);
    }
    return true;
  } catch {
    return false;
  }
}

export const endpoint = {
  url: z.url({ protocol: /^https?$/, error: "expected a URL that starts with http:// or https://" }),
  headers: z
    .record(z.string(), z.string())
    .refine(areHeaders, "a header's name or value holds a character that HTTP forbids")
    .default({}),
};
const sourceOptions = fields({
  ...endpoint,
  poll: period.prefault("1s"),
  timeout: period.prefault("5s"),
  format: format.default("json"),
});
const sinkOptions = fields({ ...endpoint, timeout: period.prefault("10s") });
type Endpoint = z.output<typeof sinkOptions>;

/** One request under one deadline. Its errors never name the URL, which may hold a secret. */
function exchange<T>(
  { url, timeout }: Endpoint,
  options: RequestOptions,
  body: string | undefined,
  read: (response: IncomingMessage) => Promise<T>,
): Promise<T> {
  return new Promise((resolve, reject) => {
    const fail = (error: NodeJS.ErrnoException): void =>
      reject(
        Object.assign(new Error(error.code ? `the connection failed (${error.code})` : error.message), {
          wasIdle: request.reusedSocket && error.code === "ECONNRESET",
        }),
      );
    const send = new URL(url).protocol === "https:" ? httpsRequest : httpRequest;
    const request = send(url, options, (response) => read(response).then(resolve, fail));
    const deadline = setTimeout(() => {
      fail(new Error(`there was no answer within ${seconds(timeout)}`));
      request.destroy();
    }, timeout);
    request.on("error", fail).on("close", () => {
      clearTimeout(deadline);
      // After an answer this comes too late to count, as it should.
      setImmediate(() => fail(new Error("the connection closed without an answer")));
    });
    request.end(body);
  });
}

const isSuccess = ({ statusCode = 0 }: IncomingMessage): boolean => statusCode >= 200 && statusCode < 300;

async function bodyOf(response: IncomingMessage): Promise<Buffer> {
  if (!isSuccess(response) || Number(response.headers["content-length"]) > largestSource) {
    response.destroy();
    throw new Error(isSuccess(response) ? tooLarge : `it answered with status ${response.statusCode}`);
  }
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of response) {
    size += chunk.length;
    if (size > largestSource) throw new Error(tooLarge);
    chunks.push(chunk);
  }
  return Buffer.concat(chunks);
}

function httpSource(options: z.output<typeof sourceOptions>): Source {
  const parse = parserFor(options.format);
  const headers = {
    accept: options.format === "json" ? "application/json" : "*/*",
    "cache-control": "no-cache",
    ...options.headers,
  };
  return {
    pollMs: options.poll,
    async read(): Promise<Sample> {
      // A server may close an idle connection just as it is used again. Reading twice does no harm.
      const bytes = await exchange(options, { headers }, undefined, bodyOf).catch((error) =>
        error.wasIdle ? exchange(options, { headers, agent: false }, undefined, bodyOf) : Promise.reject(error),
      );
      return { value: parse(bytes) };
    },
  };
}

export function post(options: Endpoint, body: object, more: Record<string, string>): Promise<Outcome> {
  const headers = { ...options.headers, "content-type": "application/json", ...more };
  // A connection of its own, so that one that had gone stale is never the cause of an unknown outcome.
  return exchange(options, { method: "POST", headers, agent: false }, JSON.stringify(body), async (response) => {
    response.resume();
    return isSuccess(response)
      ? { status: "done" }
      : { status: "refused", message: `the answer was status ${response.statusCode}` };
  });
}

export const http: Connector = {
  source: sourceOptions.transform((options) => () => httpSource(options)),
  adapter: sinkOptions.transform(
    (options) => (): Adapter => ({ send: (call) => post(options, call, { "idempotency-key": call.binding }) }),
  ),
  output: sinkOptions.transform((options) => (): Adapter => ({ send: (call) => post(options, asMessage(call), {}) })),
};
