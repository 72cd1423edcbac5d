// `halo serve --http`.
import { once } from "node:events";
import { createServer, type IncomingMessage, type ServerResponse } from "node:http";
import type { AddressInfo } from "node:net";
import { setTimeout as pause } from "node:timers/promises";
import { describeFileError, InputError } from "../../catalog/document.js";
import { messageOf } from "../../core/words.js";
import { forward, forwardedHeader, unavailable } from "../cluster/forwarding.js";
import type { Config } from "../config.js";
import { takeLedger } from "../ledgers.js";

import { createLog } from "../log.js";
import { authenticatesAgents } from "./auth.js";
import { isFromElsewhere, isLoopback } from "./guards.js";
import { limitsOptions } from "./options.js";
import { reply } from "./requests.js";
import { metadataPath } from "./routes.js";
import { ServedGate } from "./served-gate.js";

function addressOf(given: string): { host: string; port: number } {
  const [, inBrackets, plain, port] = /^(?:\[(.+)\]|([^:]+)):(\d{1,5})$/.exec(given) ?? [];
  const host = inBrackets ?? plain;
  if (host === undefined || Number(port) > 65_535)
    throw new InputError(`--http is ${given}, and must be HOST:PORT, as in 127.0.0.1:8080.`);
  return { host, port: Number(port) };
}

function expectFit(servedGates: readonly ServedGate[], host: string, advertise: string | undefined): void {
  const configs = servedGates.map(({ config }) => config);
  const isReplica = configs.some(({ ledger }) => ledger.use === "postgres");
  const faults = [
    [
      configs.some(({ wrap }) => wrap),
      "A wrapped server is served on stdio only, since its reads belong to one window.",
    ],
    [
      !isLoopback(host) && configs.some(({ access }) => !authenticatesAgents(access.http)),
      `--http ${host} is beyond loopback, and the config has no authentication. Give it http.agents or http.jwt.`,
    ],
    [
      new Set(servedGates.map(({ name }) => name)).size < servedGates.length,
      "Two configs are the same gate. Give each a ledger in PostgreSQL, with a ledger.gate of its own.",
    ],
    [
      new Set(configs.map(({ dataDir }) => dataDir)).size < configs.length,
      "Two configs have the same data_dir. Give each its own, or leave it out.",
    ],
    [
      isReplica && advertise === undefined && ["0.0.0.0", "::"].includes(host),
      "Other replicas cannot reach this one at that address. Give --advertise http://HOST:PORT.",
    ],
    [
      advertise !== undefined && !(URL.canParse(advertise) && /^https?:\/\//.test(advertise)),
      "--advertise must be a URL, as in http://10.0.0.5:8080.",
    ],
  ] as const;
  const [, fault] = faults.find(([isSo]) => isSo) ?? [];
  if (fault) throw new InputError(fault);
}

/** While a gate is between two replicas, a request waits for it, since nothing of it has been read yet. */
async function deliver(
  served: ServedGate,
  path: string,
  incoming: IncomingMessage,
  response: ServerResponse,
): Promise<void> {
  const { ledger } = served.config;
  const isForwarded = incoming.headers[forwardedHeader] !== undefined;
  const deadline = performance.now() + (ledger.use === "postgres" ? 2 * ledger.lease : 3000);
  while (!response.closed && performance.now() < deadline) {
    if (served.isOpen) return served.handle(path, incoming, response);
    const { elsewhere } = served;
    if (elsewhere && isForwarded) break;
    if (
      elsewhere &&
      (await forward(elsewhere.address, elsewhere.over.signal, `/gates/${served.name}${path}`, incoming, response))
    )
      return;
    await pause(50);
  }
  unavailable(response, "No replica is the gate now, or this one cannot reach the database. Nothing was done.");
}

async function route(
  servedGates: ReadonlyMap<string, ServedGate>,
  incoming: IncomingMessage,
  response: ServerResponse,
): Promise<void> {
  const [whole = ""] = (incoming.url ?? "").split("?");
  const isMetadata = whole.startsWith(metadataPath);
  const [, name, rest = whole] =
    /^\/gates\/([\w-]+)(\/.*)$/.exec(isMetadata ? whole.slice(metadataPath.length) : whole) ?? [];
  const [only] = servedGates.size === 1 ? servedGates.values() : [];
  const served = name === undefined ? only : servedGates.get(name);
  if (rest === "/healthz") {
    const gates = Object.fromEntries(
      [...servedGates].filter(([other]) => (name ?? other) === other).map(([other, { status }]) => [other, status]),
    );
    const isWell = Object.values(gates).some((status) => status !== "unavailable");
    reply(response, isWell ? 200 : 503, { status: isWell ? "ok" : "unavailable", gates });
  } else if (!served) reply(response, 404, { error: "There is no such gate. Each is under /gates/NAME/." });
  else if (isFromElsewhere(incoming, served.config.access.http))
    reply(response, 403, { error: "The Host or the Origin is not among http.hosts and http.origins." });
  else await deliver(served, isMetadata ? metadataPath : rest, incoming, response);
}

export async function listen(
  configs: readonly Config[],
  address: string,
  advertise: string | undefined,
  stopped: Promise<unknown>,
): Promise<void> {
  const { host, port } = addressOf(address);
  const log = createLog((value) => configs.reduce((text, { redact }) => redact(text), value));
  const servedGates = configs.map(
    (config) => new ServedGate({ ...config, limits: config.limits ?? limitsOptions.parse({}) }, log),
  );
  expectFit(servedGates, host, advertise);
  const byName = new Map(servedGates.map((served) => [served.name, served]));
  const server = createServer((incoming, response) =>
    route(byName, incoming, response).catch((error) => {
      log.error({ cause: messageOf(error) }, "A request failed.");
      response.destroy();
    }),
  );
  await once(server.listen(port, host), "listening").catch((error) =>
    Promise.reject(new InputError(`--http ${address}: ${describeFileError(error)}.`)),
  );
  const url = `http://${address.replace(/\d+$/, "")}${(server.address() as AddressInfo).port}`;
  const replica = configs.some(({ ledger }) => ledger.use === "postgres")
    ? new (await import("../cluster/replica.js")).Replica(advertise ?? url, log)
    : undefined;
  try {
    for (const served of servedGates) {
      const { ledger } = served.config;
      await (ledger.use === "postgres" ? replica?.add(served, ledger) : served.open(await takeLedger(served.config)));
    }
    replica?.start();
    log.info({ url: `${url}/mcp` }, "It is listening.");
    await stopped;
  } finally {
    server.close();
    await replica?.close();
    await Promise.all(servedGates.map((served) => served.close()));
  }
}
