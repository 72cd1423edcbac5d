// What the demo flies: the simulator, or a PX4 SITL. Either is watched from outside the gate.
import { InputError } from "../catalog/document.js";
import { serveGrpc } from "../domains/uav/simulator/grpc.js";
import { Simulator } from "../domains/uav/simulator/simulator.js";
import type { Recorded } from "../domains/uav/simulator/vehicle.js";
import { defaultHome } from "../domains/uav/simulator/world.js";
import { type Home, inWords, type Pose, poseOf, rounded, toLocal } from "../domains/uav/vehicle.js";
import { shareAutopilot } from "../domains/uav/vehicles/mavsdk/connector.js";
import type { VehicleOptions } from "../domains/uav/vehicles/mavsdk/options.js";
import { silentLog } from "../runtime/system.js";

export interface DemoVehicle {
  /** As in "flies …". */
  readonly name: string;
  /** The heading of the column that `watch` fills. */
  readonly column: string;
  readonly limitMs: number;
  /** Of its MAVSDK server. */
  readonly address: string;
  readonly home: Home;
  watch(moved: (place: Pose) => void, note: (line: string) => void): void;
  close(): void;
}

const timesRealTime = 15;
/** PX4's quadrotor in SIH. Only SITL builds have this airframe. */
const sitlAirframe = 10_040;

function commandInWords({ name, request }: Recorded): string {
  const given = request as Record<"value" | "lat" | "lon" | "amsl_m", number>;
  if (name !== "GotoLocation") return given.value === undefined ? name : `${name} ${given.value}`;
  const { north_m, east_m } = toLocal(defaultHome, given);
  return `${name} north ${rounded(north_m, 0)}, east ${rounded(east_m, 0)}`;
}

export async function simulatedDrone(): Promise<DemoVehicle> {
  const simulator = new Simulator({ home: defaultHome, indoors: false }, timesRealTime);
  const server = await serveGrpc(simulator);
  return {
    name: `a simulated PX4 over MAVSDK's gRPC at ${timesRealTime} times real time`,
    column: "the vehicle really got",
    limitMs: 28_000,
    address: server.address,
    home: defaultHome,
    watch(moved, note): void {
      simulator.vehicle.onCommand = (command): void => note(commandInWords(command));
      simulator.on("update", () => moved({ ...simulator.vehicle.position }));
    },
    close: () => [server, simulator].forEach((part) => void part.close()),
  };
}

/** The demo makes up its pilot, its weather and its traffic, so it refuses anything that could be a real vehicle. */
export async function sitlDrone({ home: _, ...options }: VehicleOptions, directory: string): Promise<DemoVehicle> {
  const setting = { name: "vehicle", directory, log: silentLog, params: {} };
  const { autopilot, address, close } = await shareAutopilot(options, setting);
  const refusal = (why: string): InputError => {
    close();
    return new InputError(`The demo did not start: ${why}.`);
  };
  console.log("Waiting for PX4 to be ready.");
  const home = await autopilot.until(
    ({ health, armed, home: at }) => (health?.armable && !armed && at) || undefined,
    60_000,
  );
  if (!home)
    throw refusal(autopilot.telemetry.vehicle().problem ?? "the vehicle is armed, or cannot arm. Run halo doctor");
  if ((await autopilot.parameter("SYS_AUTOSTART", "Int")) !== sitlAirframe)
    throw refusal(`it flies only PX4 SITL's SIH quadrotor. Start PX4 with PX4_SYS_AUTOSTART=${sitlAirframe}`);
  return {
    name: "PX4 SITL through the real mavsdk_server",
    column: "its telemetry shows",
    limitMs: 900_000,
    address,
    home,
    watch(moved, note): void {
      let lastAt = 0;
      autopilot.listen(() => {
        const { position } = autopilot.telemetry;
        if (position) moved(toLocal(home, position));
        const vehicle = autopilot.telemetry.vehicle();
        const here = poseOf(vehicle);
        if (!here || !vehicle.in_air || performance.now() - lastAt < 8000) return;
        lastAt = performance.now();
        note(inWords(here));
      });
    },
    close,
  };
}
