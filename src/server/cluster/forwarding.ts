import { once } from "node:events";
import { request as httpRequest, type IncomingMessage, type ServerResponse } from "node:http";
import { request as httpsRequest } from "node:https";
import { isIP } from "node:net";
import { reply } from "../http/requests.js";

export const forwardedHeader = "x-halo-relayed";

export const unavailable = (response: ServerResponse, cause: string): void =>
  reply(response, 503, { error: `ledger_unavailable: ${cause}` }, { "retry-after": "1" });

/** Passes a request on as it is, once. False if there was no connection, so that nothing of it was read or sent. */
export async function forward(
  address: string,
  over: AbortSignal,
  path: string,
  incoming: IncomingMessage,
  response: ServerResponse,
): Promise<boolean> {
  const url = new URL(address);
  const send = url.protocol === "https:" ? httpsRequest : httpRequest;
  const headers = { ...incoming.headers, connection: "close", [forwardedHeader]: "1" };
  const outgoing = send(url, {
    path,
    method: incoming.method,
    headers,
    agent: false,
    servername: isIP(url.hostname) ? "" : url.hostname,
  });
  // A replica that is frozen keeps its connections open.
  const abandon = (): void => void outgoing.destroy(new Error("it is no longer the gate"));
  over.addEventListener("abort", abandon);
  outgoing.on("error", () => undefined).on("close", () => over.removeEventListener("abort", abandon));
  try {
    await new Promise((resolve, reject) =>
      outgoing.on("error", reject).on("socket", (socket) => socket.once("connect", resolve)),
    );
  } catch {
    return false;
  }
  response.on("close", () => outgoing.destroy());
  try {
    const [answer] = await once(incoming.pipe(outgoing), "response");
    const { connection: _, ...passed } = answer.headers;
    response.writeHead(answer.statusCode, passed).flushHeaders();
    answer.on("error", () => response.destroy()).pipe(response);
  } catch {
    unavailable(
      response,
      "The gate went away with this request, which may or may not have been carried out. With its basis, it is safe to send again.",
    );
  }
  return true;
}
