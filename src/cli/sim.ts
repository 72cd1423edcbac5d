import { InputError } from "../catalog/document.js";
import { serveMavlink } from "../domains/uav/simulator/mavlink.js";
import { Simulator } from "../domains/uav/simulator/simulator.js";
import { defaultHome } from "../domains/uav/simulator/world.js";
import { signalled } from "./signals.js";

export async function sim(options: {
  readonly port: string;
  readonly speed: string;
  readonly indoors?: boolean;
}): Promise<void> {
  const [port, speed] = [Number(options.port), Number(options.speed)];
  if (!(Number.isInteger(port) && port > 0 && port < 65_536))
    throw new InputError(`--port is ${options.port}, and must be from 1 to 65535.`);
  if (!(speed > 0 && speed <= 200))
    throw new InputError(`--speed is ${options.speed}, and must be above 0 and at most 200.`);
  const simulator = new Simulator({ home: defaultHome, indoors: options.indoors === true }, speed);
  simulator.vehicle.onCommand = ({ name, request }): void => console.log(name, request);
  await serveMavlink(simulator, port);
  console.log(`A simulated vehicle is sending MAVLink. To reach it: mavsdk_server -p 50051 udpin://127.0.0.1:${port}`);
  await signalled();
}
