// A gateway for one MCP client on this process's stdin and stdout.
import { setTimeout as pause } from "node:timers/promises";
import { Refusal } from "../core/refusal.js";
import { type Reception, serveStdio } from "../mcp/stdio.js";
import { type Greeting, greetingOf } from "../wrap/front.js";
import { GatewayServer } from "../wrap/proxy.js";
import { Gateway, type GatewayConfig } from "./gateway.js";

/** A client speaks at once. A person at a terminal does not, and should still see what is protected, or what is wrong. */
const greetingMs = 200;

const limits: Reception = {
  longest: 32 * 2 ** 20,
  tooLong: () => new Refusal("too_large", "The call is over the gateway's limit of 32 MiB. Send less in one call."),
};

/** The servers are started once the client has said what it can do, since they have to be told that. */
export async function serveWrapped(config: GatewayConfig, stopped: Promise<unknown>): Promise<void> {
  let [greet, fail] = [(_: Greeting): void => undefined, (_: unknown): void => undefined];
  const greeted = new Promise<Greeting>((resolve) => {
    greet = resolve;
  });
  const failed = new Promise<never>((_, reject) => {
    fail = reject;
  });
  let gateway: Gateway | undefined;
  let server: GatewayServer | undefined;
  const start = async (greeting: Greeting): Promise<GatewayServer> => {
    await gateway?.close();
    gateway = await Gateway.connect(config, greeting, "add");
    const behind = gateway.serve();
    behind.callTool.catch(fail);
    return new GatewayServer(behind);
  };
  const early = Promise.race([greeted, pause(greetingMs)]);
  let starting = early.then((greeting) => start(greeting ?? {}));
  const started = Promise.all([early, greeted, starting]).then(async ([inTime, greeting]) => {
    if (!inTime && Object.keys(greeting.capabilities ?? {}).length > 0) starting = start(greeting);
    server = await starting;
    return server;
  });
  started.catch(fail);
  const tap: Reception["tap"] = (message) => {
    if (server) return server.tap(message);
    greet(greetingOf(message));
    return started.then((ready) => ready.tap(message));
  };
  const gone = serveStdio(async (era) => (await started).create(era), process.stdin, process.stdout, {
    ...limits,
    tap,
  });
  const ended = Promise.race([gone, stopped, failed]).catch(() => undefined);
  // A fault of the start is told even if the client has already gone.
  await ended.then(() => starting).catch(fail);
  await gateway?.close();
  await Promise.race([failed, Promise.resolve()]);
}

/** Starts the servers, does something with their tools, and stops them again. */
export async function withTools<Result>(
  config: GatewayConfig,
  pins: "replace" | "look",
  use: (gateway: Gateway) => Result,
): Promise<Result> {
  const gateway = await Gateway.connect(config, {}, pins);
  try {
    await gateway.listTools();
    return use(gateway);
  } finally {
    await gateway.close();
  }
}
