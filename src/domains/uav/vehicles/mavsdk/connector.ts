import { type Adapter, type Connector, InputError, type Setting, type Source } from "../../../../index.js";
import type { Autopilot } from "./autopilot.js";
import { connectorOptions, type VehicleOptions } from "./options.js";

/** The first look waits this long for telemetry, so that a gate that has just started is not taken for a broken one. */
const firstLookMs = { running: 3000, started: 6000 };

export interface Opened {
  readonly autopilot: Autopilot;
  readonly address: string;
  close(): void;
}

const shared = new Map<string, { readonly opened: Promise<Opened>; users: number }>();

/** gRPC is loaded only now, since most gates never need it. */
async function open(
  { address: running, connect, mavsdk_server, mavsdk_port }: VehicleOptions,
  { params, directory }: Setting,
): Promise<Opened> {
  const [{ Autopilot }, { findServer, Server }] = await Promise.all([import("./autopilot.js"), import("./server.js")]);
  const server =
    connect === undefined
      ? undefined
      : await Server.start(await findServer(mavsdk_server, directory), connect, mavsdk_port);
  const address = server?.address ?? running ?? "";
  const autopilot = new Autopilot(address, params.indoors === true);
  autopilot.telemetry.serverProblem = server && (() => server.problem);
  return { autopilot, address, close: () => [autopilot, server].forEach((part) => void part?.close()) };
}

/** One connection to a vehicle serves its sources and its adapter. */
export async function share(key: string, connect: () => Promise<Opened>): Promise<Opened> {
  const entry = shared.get(key) ?? { opened: connect(), users: 0 };
  shared.set(key, entry);
  entry.users++;
  const { autopilot, address, close } = await entry.opened.catch((error) => {
    shared.delete(key);
    throw error;
  });
  const release = (): void => {
    if (--entry.users > 0) return;
    shared.delete(key);
    close();
  };
  return { autopilot, address, close: release };
}

export async function shareAutopilot(given: string | VehicleOptions, setting: Setting): Promise<Opened> {
  const options = typeof given === "string" ? { address: given } : given;
  const key = options.connect ?? options.address ?? "";
  const opened = await share(key, () => open(options, setting));
  const { autopilot } = opened;
  if (options.home && !autopilot.telemetry.isIndoors && !autopilot.telemetry.launchPoint.name(options.home)) {
    opened.close();
    throw new InputError(`The config names two homes for the vehicle on ${key}. Leave one out.`);
  }
  return opened;
}

/** A string is the address of a mavsdk_server that is already running. */
export const mavsdkSource = (vehicle: string | VehicleOptions, setting: Setting): Promise<Source> =>
  sourceOf(shareAutopilot(vehicle, setting), setting);

export const mavsdkAdapter = (vehicle: string | VehicleOptions, setting: Setting): Promise<Adapter> =>
  adapterOf(shareAutopilot(vehicle, setting), setting);

/** The source called `traffic` is the vehicle's ADS-B receiver. Any other is the vehicle itself. */
export async function sourceOf(opened: Promise<Opened>, setting: Setting): Promise<Source> {
  const [{ autopilot, close }, { VehicleSource }] = await Promise.all([opened, import("./source.js")]);
  const { telemetry } = autopilot;
  const ready = autopilot.until(
    () => telemetry.isComplete || undefined,
    telemetry.serverProblem ? firstLookMs.started : firstLookMs.running,
  );
  if (setting.name === "traffic") return { close, pollMs: 500, read: () => ready.then(() => telemetry.traffic()) };
  const source = new VehicleSource(autopilot, setting, ready);
  return {
    pollMs: source.pollMs,
    commands: source.commands,
    close,
    ...boundMethods(source, ["attach", "subscribe", "read", "diagnose"]),
  };
}

export async function adapterOf(opened: Promise<Opened>, setting: Setting): Promise<Adapter> {
  const [{ autopilot, close }, { VehicleAdapter }, { indoors }, { outdoors }] = await Promise.all([
    opened,
    import("./adapter.js"),
    import("./indoors.js"),
    import("./outdoors.js"),
  ]);
  const adapter = new VehicleAdapter(autopilot, autopilot.telemetry.isIndoors ? indoors : outdoors, setting, close);
  return boundMethods(adapter, ["attach", "prepare", "send", "stop", "close"]);
}

/** Programs spread a source or an adapter to wrap one of its methods, and a class's methods would be lost in that. */
function boundMethods<Part, Name extends keyof Part>(part: Part, names: readonly Name[]): Pick<Part, Name> {
  return Object.fromEntries(names.map((name) => [name, (part[name] as () => unknown).bind(part)])) as Pick<Part, Name>;
}

export const mavsdk: Connector = {
  source: connectorOptions.transform((options) => (setting: Setting) => mavsdkSource(options, setting)),
  adapter: connectorOptions.transform((options) => (setting: Setting) => mavsdkAdapter(options, setting)),
};
