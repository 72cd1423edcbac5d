// `halo serve --http`.
import { once } from "node:events";
import { createServer, type IncomingMessage, type ServerResponse } from "node:http";
import type { AddressInfo } from "node:net";
import { describeFileError, InputError } from "../catalog/document.js";
import { messageOf } from "../core/words.js";
import { authenticatesAgents } from "../network/auth.js";
import { reply } from "../network/exchange.js";
import { frontOf } from "../network/front.js";
import { isFromElsewhere, isLoopback } from "../network/guards.js";
import { limitsOptions } from "../network/options.js";
import type { Config } from "./config.js";
import { openHost } from "./host.js";
import { localAgent } from "./joiners.js";
import { createLog, openLedger } from "./open.js";
import { signalled } from "./signals.js";

function addressOf(given: string): { host: string; port: number } {
  const [, inBrackets, plain, port] = /^(?:\[(.+)\]|([^:]+)):(\d{1,5})$/.exec(given) ?? [];
  const host = inBrackets ?? plain;
  if (host === undefined || Number(port) > 65_535)
    throw new InputError(`--http is ${given}, and must be HOST:PORT, as in 127.0.0.1:8080.`);
  return { host, port: Number(port) };
}

export async function listen(given: Config, address: string): Promise<void> {
  const [{ host, port }, { http }] = [addressOf(address), given.people];
  if (given.wrap)
    throw new InputError("A wrapped server is served on stdio only, since its reads belong to one window.");
  if (!isLoopback(host) && !authenticatesAgents(http)) {
    throw new InputError(
      `--http ${address} is beyond loopback, and the config has no authentication. Give it http.agents or http.jwt.`,
    );
  }
  const config = { ...given, limits: given.limits ?? limitsOptions.parse({}) };
  const [log, stopped] = [createLog(config.redact), signalled()];
  const gateHost = await openHost(config, openLedger(config.dataDir), log);
  const front = frontOf(gateHost, http, localAgent);

  async function route(incoming: IncomingMessage, response: ServerResponse): Promise<void> {
    const [path = ""] = (incoming.url ?? "").split("?");
    const { isRecording } = gateHost.gate.oversight;
    if (path === "/healthz")
      reply(response, isRecording ? 200 : 503, { status: isRecording ? "ok" : "the ledger cannot be written" });
    else if (isFromElsewhere(incoming, http))
      reply(response, 403, { error: "The Host or the Origin is not among http.hosts and http.origins." });
    else await front.handle(path, incoming, response);
  }
  const server = createServer((incoming, response) =>
    route(incoming, response).catch((error) => {
      log.error({ cause: messageOf(error) }, "A request failed.");
      response.destroy();
    }),
  );
  try {
    await once(server.listen(port, host), "listening").catch((error) =>
      Promise.reject(new InputError(`--http ${address}: ${describeFileError(error)}.`)),
    );
    log.info(
      { url: `http://${address.replace(/\d+$/, "")}${(server.address() as AddressInfo).port}/mcp` },
      "It is listening.",
    );
    await stopped;
  } finally {
    server.close();
    await gateHost.close();
    await front.close();
  }
}
