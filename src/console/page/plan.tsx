import type { JSX } from "preact";
import { useState } from "preact/hooks";
import { type Box, boxAround, cornersOf, type Point, type Shape } from "../../domains/uav/geometry.js";
import type { PlanView } from "../../domains/uav/view.js";
import type { Act } from "./gate.js";
import { visible } from "./words.js";

const [width, height] = [560, 420];

function frameOf({ areas, tubes, track, vehicle, isIndoors }: PlanView, isWhole: boolean): Box {
  const fences = areas.filter(({ role }) => role === "fence").flatMap(({ box }) => cornersOf(box));
  const flight = [
    [0, 0] as const,
    ...(vehicle ? [vehicle.place] : []),
    ...track,
    ...tubes.flatMap(({ points }) => points),
  ];
  return boxAround(isWhole || isIndoors ? [...flight, ...fences] : flight, isIndoors ? 0.4 : 70);
}

function ZoneForm({ act, size }: { readonly act: Act; readonly size: number }): JSX.Element {
  const submit = (event: SubmitEvent): void => {
    event.preventDefault();
    const [north = 0, east = 0, side = 0] = ["north", "east", "side"].map((name) =>
      Number(new FormData(event.target as HTMLFormElement).get(name)),
    );
    void act("zone", { north_m: [north - side / 2, north + side / 2], east_m: [east - side / 2, east + side / 2] });
  };
  return (
    <details>
      <summary class="muted">Drag on the plan to draw a zone, or type one</summary>
      <form class="fields" onSubmit={submit}>
        <label>
          North, m <input name="north" type="number" step="any" defaultValue="0" />
        </label>
        <label>
          East, m <input name="east" type="number" step="any" defaultValue={String(size * 2)} />
        </label>
        <label>
          Side, m <input name="side" type="number" step="any" defaultValue={String(size)} />
        </label>
        <button type="submit">Add zone</button>
      </form>
    </details>
  );
}

export function Plan({
  plan,
  act,
  canDraw,
}: {
  readonly plan: PlanView;
  readonly act: Act;
  readonly canDraw: boolean;
}): JSX.Element {
  const [isWhole, setWhole] = useState(false);
  // The frame stands still during a drag, or the zone would not be where it was drawn.
  const [drag, setDrag] = useState<{ readonly from: Point; readonly to: Point; readonly frame: Box }>();
  const frame = drag?.frame ?? frameOf(plan, isWhole);
  const [south, west, north, east] = frame;
  const scale = Math.min(width / (east - west), height / (north - south));
  const xy = ([n, e]: Point): Point => [
    width / 2 + (e - (west + east) / 2) * scale,
    height / 2 - (n - (south + north) / 2) * scale,
  ];
  const line = (points: readonly Point[]): string => `M${points.map((point) => xy(point).join(" ")).join("L")}`;
  const outline = (shape: Shape): string => {
    if ("rings" in shape) return shape.rings.map((ring) => `${line(ring)}Z`).join("");
    const [[x, y], r] = [xy(shape.center), shape.radius * scale];
    return `M${x - r} ${y}a${r} ${r} 0 1 0 ${2 * r} 0a${r} ${r} 0 1 0 ${-2 * r} 0`;
  };
  const placeOf = ({ clientX, clientY, currentTarget }: PointerEvent): Point => {
    const { x, y } = new DOMPoint(clientX, clientY).matrixTransform(
      (currentTarget as SVGSVGElement).getScreenCTM()?.inverse(),
    );
    return [(south + north) / 2 - (y - height / 2) / scale, (west + east) / 2 + (x - width / 2) / scale];
  };
  const begin = (event: PointerEvent): void => {
    (event.currentTarget as Element).setPointerCapture(event.pointerId);
    if (canDraw) setDrag({ from: placeOf(event), to: placeOf(event), frame });
  };
  const finish = (event: PointerEvent): void => {
    const [s, w, n, e] = boxAround([drag?.from ?? placeOf(event), placeOf(event)]);
    if (Math.min(n - s, e - w) * scale > 4) void act("zone", { north_m: [s, n], east_m: [w, e] });
    setDrag(undefined);
  };
  const bar = 10 ** Math.floor(Math.log10(160 / scale));
  const { vehicle } = plan;
  return (
    <section aria-label="Plan view">
      <h2>Plan view</h2>
      <div class="card">
        <div class="row">
          <span>{vehicle?.words ?? "The vehicle's position is unknown."}</span>
          {!plan.isIndoors && (
            <button type="button" onClick={() => setWhole(!isWhole)}>
              {isWhole ? "Show the flight" : "Show the fence"}
            </button>
          )}
        </div>
        {plan.said.map((text) => (
          <div class="row" key={text}>
            <span>
              The autopilot said: <q>{visible(text)}</q>
            </span>
          </div>
        ))}
        <svg
          class={`plan ${canDraw ? "drawable" : ""}`}
          viewBox={`0 0 ${width} ${height}`}
          role="img"
          aria-label="The flight from above, north up"
          onPointerDown={begin}
          onPointerMove={(event) => drag && setDrag({ ...drag, to: placeOf(event) })}
          onPointerUp={finish}
          onPointerCancel={() => setDrag(undefined)}
        >
          {plan.areas.map(({ name, role, shapes, box }) => (
            <g key={`${name} ${box}`} class={role}>
              <path d={shapes.map(outline).join("")} />
              {role !== "fence" && plan.areas.length < 20 && (
                <text x={xy([box[0], box[1]])[0]} y={xy([box[0], box[1]])[1] + 15}>
                  {visible(name)}
                </text>
              )}
            </g>
          ))}
          {plan.tubes.map(({ phase, radius, points }) => (
            <path
              key={`${phase} ${points}`}
              class={`tube ${phase === "pending" || phase === "dispatched" ? "dispatched" : "withheld"}`}
              d={line(points)}
              stroke-width={Math.max(3, 2 * radius * scale)}
            />
          ))}
          {plan.track.length > 1 && <path class="track" d={line(plan.track)} />}
          {plan.aircraft.map(({ name, place, velocity }) => (
            <g key={name} class="aircraft">
              <path d={line([place, [place[0] + velocity[0] * 60, place[1] + velocity[1] * 60]])} />
              <circle cx={xy(place)[0]} cy={xy(place)[1]} r={5} />
              <text x={xy(place)[0] - 18} y={xy(place)[1] + 20}>
                {visible(name)}
              </text>
            </g>
          ))}
          <g class="home" transform={`translate(${xy([0, 0])})`}>
            <circle r={9} />
            <text y={4}>H</text>
          </g>
          {vehicle && (
            <path
              class="vehicle"
              d="M0 -11L8 9L0 4L-8 9Z"
              transform={`translate(${xy(vehicle.place)}) rotate(${vehicle.heading})`}
            />
          )}
          {drag && (
            <g class="keep_out">
              <path d={`${line(cornersOf(boxAround([drag.from, drag.to])))}Z`} />
            </g>
          )}
          <g class="bar">
            <path d={`M14 ${height - 14}h${bar * scale}`} />
            <text x={14} y={height - 21}>
              {bar} m
            </text>
          </g>
        </svg>
        <p class="legend muted">
          <i class="dispatched" /> tube <i class="withheld" /> blocked tube <i class="observed_success" /> track{" "}
          <i class="failed" /> keep-out
        </p>
        {canDraw && <ZoneForm act={act} size={plan.isIndoors ? 0.5 : 40} />}
      </div>
    </section>
  );
}
