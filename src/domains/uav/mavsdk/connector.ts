import { z } from "zod";
import {
  type Adapter,
  type Connector,
  fields,
  type Json,
  type Sample,
  type Setting,
  type Source,
} from "../../../index.js";
import type { Autopilot } from "./autopilot.js";

/** The first look waits this long for telemetry, so that a gate that has just started is not taken for a broken one. */
const firstLookMs = 3000;

const shared = new Map<string, { readonly autopilot: Promise<Autopilot>; users: number }>();

/** gRPC is loaded only now, since most gates never need it. */
async function share(address: string, { params }: Setting): Promise<{ autopilot: Autopilot; close: () => void }> {
  const entry = shared.get(address) ?? {
    autopilot: import("./autopilot.js").then(({ Autopilot }) => new Autopilot(address, params.indoors === true)),
    users: 0,
  };
  shared.set(address, entry);
  entry.users++;
  const autopilot = await entry.autopilot;
  const close = (): void => {
    if (--entry.users > 0) return;
    shared.delete(address);
    autopilot.close();
  };
  return { autopilot, close };
}

/** The source called `traffic` is the vehicle's ADS-B receiver. Any other is the vehicle itself. */
export async function mavsdkSource(address: string, setting: Setting): Promise<Source> {
  const { autopilot, close } = await share(address, setting);
  const { telemetry } = autopilot;
  const ready = autopilot.until(() => telemetry.isComplete || undefined, firstLookMs);
  if (setting.name === "traffic") return { close, pollMs: 500, read: () => ready.then(() => telemetry.traffic()) };
  return {
    close,
    // Silence sends no update, and yet it makes values unknown.
    pollMs: 500,
    subscribe: (changed) => void autopilot.listen(changed),
    async read(): Promise<Sample> {
      await ready;
      return { value: telemetry.vehicle() as Json, ageMs: performance.now() - telemetry.heardAt };
    },
  };
}

export async function mavsdkAdapter(address: string, setting: Setting): Promise<Adapter> {
  const [{ autopilot, close }, { vehicleAdapter }, { indoors }, { outdoors }] = await Promise.all([
    share(address, setting),
    import("./adapter.js"),
    import("./indoors.js"),
    import("./outdoors.js"),
  ]);
  return { ...vehicleAdapter(autopilot, autopilot.telemetry.isIndoors ? indoors : outdoors), close };
}

const options = fields({
  address: z
    .string()
    .regex(
      /^(\[[\da-f:]+\]|[\w.-]+):\d{1,5}$/i,
      "expected the HOST:PORT of mavsdk_server's gRPC port, as in 127.0.0.1:50051",
    ),
});

export const mavsdk: Connector = {
  source: options.transform(
    ({ address }) =>
      (setting: Setting) =>
        mavsdkSource(address, setting),
  ),
  adapter: options.transform(
    ({ address }) =>
      (setting: Setting) =>
        mavsdkAdapter(address, setting),
  ),
};
