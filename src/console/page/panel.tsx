import type { JSX } from "preact";
import { useState } from "preact/hooks";
import type { Mark, Panel, Plan, PlanBox, PlanPoint, PlanShape } from "../panel.js";
import type { Act } from "./gate.js";
import { visible } from "./words.js";

const [width, height] = [560, 420];

type Drawing = NonNullable<Plan["drawing"]>;
type Draw = (from: PlanPoint, to: PlanPoint) => void;

function BoxForm({
  drawing,
  unit,
  draw,
}: {
  readonly drawing: Drawing;
  readonly unit: string;
  readonly draw: Draw;
}): JSX.Element {
  const { request, axes, size } = drawing;
  const submit = (event: SubmitEvent): void => {
    event.preventDefault();
    const [up = 0, right = 0, side = 0] = [...new FormData(event.target as HTMLFormElement).values()].map(Number);
    draw([up - side / 2, right - side / 2], [up + side / 2, right + side / 2]);
  };
  const inputs = Object.entries({ [axes[0].label]: 0, [axes[1].label]: size * 2, Side: size });
  return (
    <details>
      <summary class="muted">Drag on the plan to draw a {request}, or type one</summary>
      <form class="fields" onSubmit={submit}>
        {inputs.map(([label, value]) => (
          <label key={label}>
            {label}, {unit} <input name={label} type="number" step="any" defaultValue={String(value)} />
          </label>
        ))}
        <button type="submit">Add {request}</button>
      </form>
    </details>
  );
}

function Marked({
  mark,
  xy,
  scale,
}: {
  readonly mark: Mark;
  readonly xy: (point: PlanPoint) => PlanPoint;
  readonly scale: number;
}): JSX.Element {
  const { style, shapes, line, at, heading = 0, label } = mark;
  const through = (points: readonly PlanPoint[]): string => `M${points.map((point) => xy(point).join(" ")).join("L")}`;
  const outline = (shape: PlanShape): string => {
    if ("rings" in shape) return shape.rings.map((ring) => `${through(ring)}Z`).join("");
    const [[x, y], r] = [xy(shape.center), shape.radius * scale];
    return `M${x - r} ${y}a${r} ${r} 0 1 0 ${2 * r} 0a${r} ${r} 0 1 0 ${-2 * r} 0`;
  };
  return (
    <g class={style}>
      {shapes && <path d={shapes.map(outline).join("")} />}
      {line && line.length > 1 && (
        <path d={through(line)} stroke-width={mark.width && Math.max(3, mark.width * scale)} />
      )}
      {at && (
        <g transform={`translate(${xy(at)})`}>
          {style === "self" && <path d="M0 -11L8 9L0 4L-8 9Z" transform={`rotate(${heading})`} />}
          {style !== "self" && !shapes && <circle r={style === "origin" ? 9 : 5} />}
          {label && <text y={style === "origin" ? 4 : 18}>{visible(label)}</text>}
        </g>
      )}
    </g>
  );
}

function PlanPicture({
  plan,
  box,
  act,
}: {
  readonly plan: Plan;
  readonly box: PlanBox;
  readonly act: Act;
}): JSX.Element {
  // The frame stands still during a drag, or the box would not be where it was drawn.
  const [drag, setDrag] = useState<{ readonly from: PlanPoint; readonly to: PlanPoint; readonly frame: PlanBox }>();
  const { drawing, unit } = plan;
  const frame = drag?.frame ?? box;
  const [bottom, left, top, right] = frame;
  const scale = Math.min(width / (right - left), height / (top - bottom));
  const xy = ([up, across]: PlanPoint): PlanPoint => [
    width / 2 + (across - (left + right) / 2) * scale,
    height / 2 - (up - (bottom + top) / 2) * scale,
  ];
  const placeOf = ({ clientX, clientY, currentTarget }: PointerEvent): PlanPoint => {
    const { x, y } = new DOMPoint(clientX, clientY).matrixTransform(
      (currentTarget as SVGSVGElement).getScreenCTM()?.inverse(),
    );
    return [(bottom + top) / 2 - (y - height / 2) / scale, (left + right) / 2 + (x - width / 2) / scale];
  };
  const draw: Draw = (from, to) => {
    const spans = drawing?.axes.map(({ key }, axis) => [key, [from[axis] ?? 0, to[axis] ?? 0].sort((a, b) => a - b)]);
    if (drawing && spans) void act(drawing.request, Object.fromEntries(spans));
  };
  const begin = (event: PointerEvent): void => {
    (event.currentTarget as Element).setPointerCapture(event.pointerId);
    if (drawing) setDrag({ from: placeOf(event), to: placeOf(event), frame });
  };
  const finish = (event: PointerEvent): void => {
    const to = placeOf(event);
    const from = drag?.from ?? to;
    if (Math.min(Math.abs(to[0] - from[0]), Math.abs(to[1] - from[1])) * scale > 4) draw(from, to);
    setDrag(undefined);
  };
  const dragged: Mark[] = drag
    ? [
        {
          style: "forbidden",
          shapes: [{ rings: [[drag.from, [drag.from[0], drag.to[1]], drag.to, [drag.to[0], drag.from[1]]]] }],
        },
      ]
    : [];
  const bar = 10 ** Math.floor(Math.log10(160 / scale));
  return (
    <>
      <svg
        class={`plan ${drawing ? "drawable" : ""}`}
        viewBox={`0 0 ${width} ${height}`}
        role="img"
        aria-label={plan.description}
        onPointerDown={begin}
        onPointerMove={(event) => drag && setDrag({ ...drag, to: placeOf(event) })}
        onPointerUp={finish}
        onPointerCancel={() => setDrag(undefined)}
      >
        {[...plan.marks, ...dragged].map((mark, index) => (
          <Marked key={index} mark={mark} xy={xy} scale={scale} />
        ))}
        <g class="bar">
          <path d={`M14 ${height - 14}h${bar * scale}`} />
          <text x={14} y={height - 21}>
            {bar} {unit}
          </text>
        </g>
      </svg>
      <p class="legend muted">
        {Object.entries(plan.legend).map(([style, name]) => (
          <span key={style}>
            <i class={style} /> {name}{" "}
          </span>
        ))}
      </p>
      {drawing && <BoxForm drawing={drawing} unit={unit} draw={draw} />}
    </>
  );
}

export function DomainPanel({
  panel: { title, lines, plan },
  act,
}: {
  readonly panel: Panel;
  readonly act: Act;
}): JSX.Element {
  const [turns, setTurns] = useState(0);
  const [frame, next] = [turns, turns + 1].map((turn) => plan?.frames[turn % plan.frames.length]);
  return (
    <section aria-label={title}>
      <h2>{title}</h2>
      <div class="card">
        {lines.map((line, index) => (
          <div class="row" key={line}>
            <span>{visible(line)}</span>
            {index === 0 && next && next !== frame && (
              <button type="button" onClick={() => setTurns(turns + 1)}>
                Show {next.name}
              </button>
            )}
          </div>
        ))}
        {plan && frame && <PlanPicture plan={plan} box={frame.box} act={act} />}
      </div>
    </section>
  );
}
