import { type Domain, shipped } from "../../index.js";
import { diagnose } from "./diagnosis.js";
import { uavFunctions } from "./functions.js";
import { shorthand } from "./shorthand.js";
import { mavsdk } from "./vehicles/mavsdk/connector.js";
import { view } from "./view.js";

export { mavsdkAdapter, mavsdkSource } from "./vehicles/mavsdk/connector.js";

const fileOf = (name: string): string => shipped(`catalogs/${name}.yaml`);

export const uav = {
  catalogs: { "uav-px4": fileOf("uav-px4"), "uav-crazyflie": fileOf("uav-crazyflie") },
  functions: uavFunctions,
  connectors: { mavsdk },
  shorthand,
  view,
  diagnose,
} satisfies Domain;
