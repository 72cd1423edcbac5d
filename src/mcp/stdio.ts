import type { Readable, Writable } from "node:stream";
import { isJSONRPCRequest, type JSONRPCMessage, ProtocolErrorCode, type Server } from "@modelcontextprotocol/server";
import { StdioServerTransport, serveStdio as serveEitherEra } from "@modelcontextprotocol/server/stdio";
import type { Refusal } from "../core/refusal.js";
import { messageOf } from "../core/words.js";
import { refused } from "./agent-gate.js";
import { tooManyBytes } from "./arguments.js";
import { boundedLines } from "./lines.js";

export interface Reception {
  /** In bytes. A longer message is refused. */
  readonly longest: number;
  tooLong(): Refusal;
  /** Sees each message before the SDK does, and may hold it back with a promise. If that fails, the client is told why. */
  tap?(message: JSONRPCMessage): Promise<unknown> | undefined;
}

/** Room for a call at its limit even when every character of it is escaped. */
const ofTheGate: Reception = { longest: 8 * 2 ** 20, tooLong: tooManyBytes };

/** Serves clients that open with `initialize`, and those that do not. Resolves when the client has gone. */
export async function serveStdio(
  create: (era: "legacy" | "modern") => Server | Promise<Server>,
  input: Readable,
  output: Writable,
  { longest, tooLong, tap }: Reception = ofTheGate,
): Promise<void> {
  let era = "legacy";
  const lines = boundedLines(longest, (id) => {
    const result = { ...refused(tooLong()), ...(era === "modern" && { resultType: "complete" }) };
    transport.send({ jsonrpc: "2.0", id, result }).catch(() => undefined);
  });
  const transport = new StdioServerTransport(lines, output, { maxBufferSize: longest + 1 });
  const gone = new Promise((resolve) => {
    lines.on("end", resolve);
    input.on("error", resolve);
    output.on("error", resolve);
  });
  serveEitherEra(
    (context) => {
      ({ era } = context);
      return create(context.era);
    },
    { transport },
  );
  const deliver = transport.onmessage;
  // Of a failed start, the SDK would say only "Internal server error".
  const turnAway = (message: JSONRPCMessage, cause: unknown): void => {
    const error = { code: ProtocolErrorCode.InternalError, message: messageOf(cause) };
    if (isJSONRPCRequest(message)) transport.send({ jsonrpc: "2.0", id: message.id, error }).catch(() => undefined);
  };
  transport.onmessage = (message): void => {
    const [held, go] = [tap?.(message), (): void => deliver?.(message)];
    if (held) held.then(go, (cause) => turnAway(message, cause));
    else go();
  };
  input.pipe(lines);
  await gone;
}
