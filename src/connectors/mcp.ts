import { z } from "zod";
import { fields, period } from "../catalog/shapes.js";
import { quoted } from "../core/words.js";
import type { Adapter, Call, Outcome, Sample, Source } from "../runtime/ports.js";
import type { Connector, Setting } from "./connector.js";
import { parseValue } from "./formats.js";
import { contentOf, isOneServer, Upstream, type UpstreamOptions, upstreamShape } from "./upstream.js";

const shared = new Map<string, { readonly upstream: Upstream; users: number }>();

/** Entries that name the same server get the same process, or a source would not see what an adapter did. */
function share(
  { command, args, env, cwd, url, headers }: UpstreamOptions,
  { directory }: Setting,
): { upstream: Upstream; close(): Promise<void> } {
  const options = { command, args, env, cwd, url, headers };
  const key = JSON.stringify([options, directory]);
  const entry = shared.get(key) ?? { upstream: new Upstream(options, directory), users: 0 };
  shared.set(key, entry);
  entry.users++;
  return {
    upstream: entry.upstream,
    close: async () => void (--entry.users === 0 && shared.delete(key) && (await entry.upstream.close())),
  };
}

const source = fields({
  ...upstreamShape,
  tool: z.string().optional(),
  arguments: z.record(z.string(), z.json()).default({}),
  resource: z.string().optional(),
  poll: period.prefault("1s"),
  timeout: period.prefault("10s"),
})
  .refine(...isOneServer)
  .refine(({ tool, resource }) => (tool === undefined) !== (resource === undefined), "give either a tool or a resource")
  .transform((options) => (setting: Setting): Source => {
    const { upstream, close } = share(options, setting);
    const { tool: name, resource: uri, timeout } = options;
    return {
      close,
      pollMs: options.poll,
      async read(): Promise<Sample> {
        const result = await (uri === undefined
          ? upstream.request("tools/call", { name, arguments: options.arguments }, { timeout })
          : upstream.request("resources/read", { uri }, { timeout }));
        if (result.isError) throw new Error(`${name} answered with an error: ${quoted(contentOf(result))}`);
        return { value: parseValue("json", JSON.stringify(contentOf(result))) };
      },
    };
  });

const sink = fields({ ...upstreamShape, tool: z.string().optional(), timeout: period.prefault("60s") })
  .refine(...isOneServer)
  .transform((options) => (setting: Setting): Adapter => {
    const { upstream, close } = share(options, setting);
    return {
      close,
      prepare: () => upstream.ready(),
      send: ({ type, payload }: Call): Promise<Outcome> =>
        upstream.callOnce({ name: options.tool ?? type, arguments: payload }, { timeout: options.timeout }),
    };
  });

export const mcp: Connector = { source, adapter: sink, output: sink };
