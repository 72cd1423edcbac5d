import { Graph, layout } from "@dagrejs/dagre";
import type { JSX } from "preact";
import { useMemo } from "preact/hooks";
import type { BundleView, ComponentView } from "../overview.js";
import type { Act } from "./gate.js";
import { spaced, visible } from "./words.js";

const [width, height] = [158, 44];

const phaseOf = ({ phase, approval }: ComponentView): string =>
  phase === "pending" && approval?.state === "waiting"
    ? "needs approval"
    : phase === "observed_success"
      ? "succeeded"
      : phase;

const short = (text: string, most: number): string => (text.length > most ? `${text.slice(0, most - 1)}…` : text);

/** Nodes go by their place in the bundle, since ids are the agent's and may be anything, or the same twice. */
function laidOut(components: readonly ComponentView[]): Graph {
  const graph = new Graph()
    .setGraph({ rankdir: "LR", nodesep: 8, ranksep: 26, marginx: 2, marginy: 2 })
    .setDefaultEdgeLabel(() => ({}));
  for (const slot of components.keys()) graph.setNode(String(slot), { width, height });
  for (const [slot, { requires }] of components.entries()) {
    const parents = requires.slice(0, 8).map((id) => components.findIndex((other) => other.id === id));
    for (const parent of parents) if (parent >= 0 && parent !== slot) graph.setEdge(String(parent), String(slot));
  }
  layout(graph);
  return graph;
}

function Picture({ components }: Pick<BundleView, "components">): JSX.Element {
  const graph = useMemo(
    () => laidOut(components),
    [JSON.stringify(components.map(({ id, requires }) => [id, requires]))],
  );
  return (
    <div class="graph">
      <svg
        width={graph.graph().width}
        height={graph.graph().height}
        role="img"
        aria-label={components.map((one) => `${visible(one.id)}: ${phaseOf(one)}`).join(", ")}
      >
        {graph.edges().map((edge: { v: string; w: string }) => (
          <polyline
            key={`${edge.v} ${edge.w}`}
            points={graph
              .edge(edge)
              .points.map(({ x, y }: { x: number; y: number }) => `${x},${y}`)
              .join(" ")}
          />
        ))}
        {components.map((component, slot) => {
          const { x, y } = graph.node(String(slot));
          return (
            <g
              key={`${x} ${y}`}
              class={`node ${component.phase}`}
              transform={`translate(${x - width / 2} ${y - height / 2})`}
            >
              <rect width={width} height={height} rx={6} />
              <text x={10} y={18} class="name">
                {short(
                  visible(component.id === component.type ? component.id : `${component.id} · ${component.type}`),
                  18,
                )}
              </text>
              <text x={10} y={35}>
                {phaseOf(component)}
                {component.generation > 1 && `, try ${component.generation}`}
              </text>
            </g>
          );
        })}
      </svg>
    </div>
  );
}

function Why({
  component: { id, phase, reasons, bound, warning, stop },
}: {
  readonly component: ComponentView;
}): JSX.Element {
  return (
    <div class="why">
      <h4>
        {visible(id)} <span class={`tag ${phase}`}>{spaced(phase)}</span>
      </h4>
      {warning && <p>{visible(warning)}</p>}
      {stop && <p>{visible(stop)}</p>}
      {reasons.map(({ code, check, message }) => (
        <p key={message}>
          <code>{check ?? code}</code> {visible(message)}
        </p>
      ))}
      {bound.length > 0 && (
        <table>
          <thead>
            <tr>
              <th>Bound to</th>
              <th>When the agent looked</th>
              <th>Now</th>
            </tr>
          </thead>
          <tbody>
            {bound.map(({ field, was, is }) => (
              <tr key={field} class={was === is ? "" : "changed"}>
                <td>{field}</td>
                <td>{visible(was)}</td>
                <td>{visible(is)}</td>
              </tr>
            ))}
          </tbody>
        </table>
      )}
    </div>
  );
}

export function Bundles({ bundles, act }: { readonly bundles: readonly BundleView[]; readonly act: Act }): JSX.Element {
  return (
    <section aria-label="Bundles">
      <h2>Bundles</h2>
      {bundles.length === 0 && <p class="card muted">No agent has sent anything yet.</p>}
      {bundles.map(({ id, agent, at, isActive, components, omitted }) => (
        <article key={id} class="card">
          <div class="row">
            <h3>
              {visible(agent)} <span class="muted">at {new Date(at).toLocaleTimeString()}</span>
            </h3>
            <span class="buttons">
              <code class="muted">{id}</code>
              {isActive && (
                <button type="button" onClick={() => act("cancel", { id })}>
                  Cancel
                </button>
              )}
            </span>
          </div>
          <Picture components={components} />
          {omitted > 0 && (
            <p class="muted">
              And {omitted} more, which <code>halo why {id}</code> shows.
            </p>
          )}
          {components
            .filter(({ reasons, warning }) => reasons.length > 0 || warning)
            .map((component) => (
              <Why key={component.digest} component={component} />
            ))}
          <details>
            <summary class="muted">Payloads</summary>
            <pre>
              {visible(
                components.map((component) => `${JSON.stringify(component.id)}: ${component.payload}`).join("\n"),
              )}
            </pre>
          </details>
        </article>
      ))}
    </section>
  );
}
