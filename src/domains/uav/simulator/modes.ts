import type { Mode } from "../vehicle.js";

/** PX4's main mode and sub-mode. */
export const customModes: Partial<Record<Mode, readonly [number, number]>> = {
  manual: [1, 0],
  altitude: [2, 0],
  position: [3, 0],
  orbit: [3, 1],
  takeoff: [4, 2],
  hold: [4, 3],
  mission: [4, 4],
  return: [4, 5],
  land: [4, 6],
  offboard: [6, 0],
  stabilized: [7, 0],
};

export function customModeOf(mode: Mode): number {
  const [main, sub] = customModes[mode] ?? [0, 0];
  return (main << 16) | (sub << 24);
}
