// Plans in the shape in which QGroundControl saves them.
import { home, lonLat } from "./field.js";

export const item = (command, params = [], frame = 2) => ({
  type: "SimpleItem",
  autoContinue: true,
  command,
  frame,
  params: Array.from({ length: 7 }, (_, index) => (index < params.length ? params[index] : 0)),
});

export const waypoint = ({ north_m, east_m, altitude_m }, from = home, command = 16) =>
  item(command, [0, 0, 0, null, ...lonLat(north_m, east_m, from).reverse(), altitude_m], 3);

export function surveyOf(corners, everyM, from = home) {
  const [first, ...rest] = corners.map((corner) => waypoint(corner, from));
  const Items = [first, item(206, [everyM, 0, 1]), ...rest, item(206, [0, 0, 1])];
  return { type: "ComplexItem", complexItemType: "survey", TransectStyleComplexItem: { Items } };
}

export const planOf = (...items) => ({ fileType: "Plan", geoFence: { version: 2 }, mission: { items } });
