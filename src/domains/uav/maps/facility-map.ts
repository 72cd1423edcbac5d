// The FAA's UAS Facility Map. Every cell is controlled airspace at every height. Its CEILING only says how high an
// authorization is given automatically.
import { type Feature, nameOf } from "./feature.js";
import { numeric } from "./heights.js";
import { outlinesOf } from "./outlines.js";
import type { Properties } from "./properties.js";

const airports = [1, 2, 3, 4, 5];
const keysOf = (number: number): string[] => ["icao", "faaid", "name"].map((key) => `apt${number}_${key}`);

export const isFacilityCell = (properties: Properties): boolean =>
  properties.has("ceiling") && keysOf(1).some((key) => properties.has(key));

export function readFacilityCell(geometry: unknown, properties: Properties): Omit<Feature, "where"> {
  const named = airports
    .map((number) => keysOf(number).flatMap((key) => nameOf(properties.get(key)) || []))
    .filter((names) => names.length > 0);
  const airport = named.map(([first]) => first).join("+");
  const ceiling = Number(numeric(properties.get("ceiling")));
  const automatic =
    ceiling > 0 ? `approved automatically up to ${ceiling} ft above ground` : "never approved automatically";
  return {
    name: `${airport} ${ceiling || 0} ft`,
    role: "controlled",
    bounds: {},
    outlines: outlinesOf(geometry, () => {
      throw new Error("a cell of a facility map must be a polygon");
    }),
    published: {
      // A cell that two airports share is not covered by the authorization of one.
      aliases: named.length === 1 ? (named[0] ?? []) : [airport],
      restriction: `controlled airspace of ${named.map((names) => names.at(-1)).join(" and ")}, ${automatic}`,
      heights: "at every height",
    },
  };
}
