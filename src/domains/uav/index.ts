import { type Domain, shipped } from "../../index.js";
import { uavFunctions } from "./functions.js";
import { mavsdk } from "./mavsdk/connector.js";

export { mavsdkAdapter, mavsdkSource } from "./mavsdk/connector.js";

const fileOf = (name: string): string => shipped(`catalogs/${name}.yaml`);

export const uav = {
  catalogs: { "uav-px4": fileOf("uav-px4"), "uav-crazyflie": fileOf("uav-crazyflie") },
  functions: uavFunctions,
  connectors: { mavsdk },
} satisfies Domain;
