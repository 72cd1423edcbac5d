import { type Domain, shipped } from "../../index.js";
import { diagnose } from "./diagnosis.js";
import { uavFunctions } from "./functions.js";
import { mapFiles } from "./maps/files.js";
import { shorthand } from "./shorthand.js";
import { crazyflie } from "./vehicles/crazyflie/connector.js";
import { mavsdk } from "./vehicles/mavsdk/connector.js";
import { view } from "./view.js";

export { mavsdkAdapter, mavsdkSource } from "./vehicles/mavsdk/connector.js";

const fileOf = (name: string): string => shipped(`catalogs/${name}.yaml`);

export const uav = {
  catalogs: { "uav-px4": fileOf("uav-px4"), "uav-crazyflie": fileOf("uav-crazyflie") },
  functions: uavFunctions,
  connectors: { mavsdk, crazyflie, map: mapFiles },
  shorthand,
  view,
  diagnose,
} satisfies Domain;
