import { ROOT_CONTEXT, type Span, SpanStatusCode, trace } from "@opentelemetry/api";
import { OTLPTraceExporter } from "@opentelemetry/exporter-trace-otlp-http";
import { resourceFromAttributes } from "@opentelemetry/resources";
import { BasicTracerProvider, BatchSpanProcessor } from "@opentelemetry/sdk-trace-base";
import { type Bundle, isBlocked } from "../core/model.js";
import type { Gate } from "../runtime/gate.js";
import { followComponents } from "../runtime/lifecycle.js";
import type { Access } from "./http/options.js";

/** A span for each bundle, and one inside it for each component. No payload and no reason's text goes out. Gives the function that flushes them. */
export function exportSpans(
  { oversight, catalog }: Gate,
  { url, headers }: NonNullable<Access["traces"]>,
): () => Promise<void> {
  const exporter = new OTLPTraceExporter({ url, headers, timeoutMillis: 2000 });
  const provider = new BasicTracerProvider({
    resource: resourceFromAttributes({ "service.name": "halo", "halo.catalog": catalog.name }),
    spanProcessors: [new BatchSpanProcessor(exporter)],
  });
  const tracer = provider.getTracer("halo");
  const roots = new WeakMap<Bundle, { readonly span: Span; open: number }>();
  followComponents(oversight, (component) => {
    const { bundle, slot, generation, rules } = component;
    const root = roots.get(bundle) ?? {
      span: tracer.startSpan("bundle", { attributes: { "halo.bundle": bundle.id, "halo.agent": bundle.agent } }),
      open: 0,
    };
    roots.set(bundle, root);
    root.open++;
    const attributes = { "halo.bundle": bundle.id, "halo.slot": slot, "halo.generation": generation };
    const span = tracer.startSpan(rules?.name ?? "unknown", { attributes }, trace.setSpan(ROOT_CONTEXT, root.span));
    return {
      happened: (entry) =>
        void span.addEvent(
          entry.kind === "phase" ? entry.phase : entry.kind === "approval" ? `approval ${entry.state}` : entry.kind,
        ),
      ended(): void {
        span.setAttributes({
          "halo.phase": component.phase,
          "halo.reasons": component.reasons.map(({ check, code }) => check ?? code),
        });
        span.setStatus({ code: isBlocked(component) ? SpanStatusCode.ERROR : SpanStatusCode.OK }).end();
        if (--root.open === 0 && roots.delete(bundle)) root.span.end();
      },
    };
  });
  return () => provider.shutdown().catch(() => undefined);
}
