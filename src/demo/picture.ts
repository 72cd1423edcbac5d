import { boxAround, distance, type Point } from "../domains/uav/geometry.js";
import { rounded } from "../domains/uav/vehicle.js";

export interface Picture {
  readonly zone: { readonly name: string; readonly corners: readonly Point[] };
  readonly target: Point;
  /** Where the vehicle really was. */
  readonly track: readonly Point[];
}

const width = 860;
const [ink, red, green, grey] = ["#1f2933", "#c0362c", "#0b7a5b", "#66727f"];

/** A plan view, north up. */
export function drawFlight({ zone, target, track }: Picture): string {
  const [south, west, north, east] = boxAround([...track, ...zone.corners], 22);
  const scale = width / (east - west);
  const height = Math.round((north - south) * scale) + 30;
  const xy = ([n, e]: Point): [number, number] => [
    rounded((e - west) * scale, 1),
    rounded((north - n) * scale + 30, 1),
  ];
  const points = (list: readonly Point[]): string => list.map((point) => xy(point).join(",")).join(" ");
  const label = (at: Point, down: number, colour: string, text: string, anchor = "middle"): string =>
    `<text x="${xy(at)[0]}" y="${xy(at)[1] + down}" fill="${colour}" text-anchor="${anchor}">${text.replace(/[<&]/g, (mark) => `&#${mark.charCodeAt(0)};`)}</text>`;
  const dot = (at: Point): string => `<circle cx="${xy(at)[0]}" cy="${xy(at)[1]}" r="6" fill="${ink}"/>`;
  const flown: Point[] = [];
  for (const point of track) if (!flown.some((kept) => distance(kept, point) < 1.5)) flown.push(point);
  const [zoneSouth, zoneWest, zoneNorth, zoneEast] = boxAround(zone.corners);
  const middle: Point = [(zoneSouth + zoneNorth) / 2, (zoneWest + zoneEast) / 2];
  const widest = flown.reduce((a, b) => (Math.abs(a[0] - middle[0]) > Math.abs(b[0] - middle[0]) ? a : b));
  return `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${width} ${height}" font-family="system-ui, sans-serif" font-size="15">
<title>A simulated flight around a keep-out zone that appeared while the agent was planning</title>
<rect width="${width}" height="${height}" rx="8" fill="#f7f9fa"/>
<text x="20" y="30" fill="${ink}" font-size="17" font-weight="600">A zone appears while the agent thinks</text>
<polygon points="${points(zone.corners)}" fill="${red}" fill-opacity="0.12" stroke="${red}" stroke-width="1.5"/>
<polyline points="${points([[0, 0], target])}" stroke="${red}" stroke-width="2" stroke-dasharray="7 6"/>
<polyline points="${points([...flown, target])}" fill="none" stroke="${green}" stroke-width="4" stroke-linejoin="round"/>
${dot([0, 0])}${dot(target)}
${label([0, 0], 26, ink, "Home")}${label(target, -14, ink, "Field")}
${label(middle, 40, red, zone.name)}${label(middle, 60, red, "keep-out zone")}
${label([target[0] * 0.22, target[1] * 0.22], widest[0] > middle[0] ? 36 : -24, red, "1. Planned, and withheld")}
${label(widest, widest[0] > middle[0] ? -16 : 28, green, "2. Recovered, and flown")}
<path d="M20 ${height - 20}h${Math.round(50 * scale)}" stroke="${grey}" stroke-width="2"/>
<text x="20" y="${height - 28}" fill="${grey}" font-size="13">50 m, north up, on the simulator</text>
</svg>
`;
}
