// A Crazyflie on Bitcraze's own firmware.
import { z } from "zod";
import { type Connector, fields, InputError, type Setting } from "../../../../index.js";
import { adapterOf, type Opened, share, sourceOf } from "../mavsdk/connector.js";

export const crazyflieUri = z
  .string()
  .regex(/^(radio|usb|udp|tcp|serial):\/\/[\w./:?=&-]+$/, "expected cflib's address, as in radio://0/80/2M/E7E7E7E7E7");

export const python = z.string().min(1).optional();

const options = fields({ uri: crazyflieUri, python });
type Options = z.output<typeof options>;

function shareCrazyflie({ uri, python: named }: Options, { params, directory }: Setting): Promise<Opened> {
  return share(`crazyflie ${uri}`, async () => {
    if (params.indoors !== true) throw new InputError("A Crazyflie has no GPS. Use the catalog uav-crazyflie.");
    const [{ Autopilot }, { Bridge, findPython }] = await Promise.all([
      import("../mavsdk/autopilot.js"),
      import("./bridge.js"),
    ]);
    const program = await findPython(named, directory);
    const autopilot = new Autopilot((listener) => new Bridge(program, uri, listener), true);
    autopilot.telemetry.serverProblem = () => autopilot.link.problem ?? "";
    return { autopilot, address: uri, close: () => autopilot.close() };
  });
}

export const crazyflie: Connector = {
  source: options.transform((given) => (setting: Setting) => sourceOf(shareCrazyflie(given, setting), setting)),
  adapter: options.transform((given) => (setting: Setting) => adapterOf(shareCrazyflie(given, setting), setting)),
};
