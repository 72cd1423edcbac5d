import { InputError } from "../catalog/document.js";
import type { Config } from "../server/config.js";
import { loadConfig } from "./config.js";
import { signalled } from "./signals.js";

export async function serve(
  more: readonly string[],
  {
    config: path,
    http,
    advertise,
    answers,
  }: {
    readonly answers?: Config["answers"];
    readonly config?: string;
    readonly http?: string;
    readonly advertise?: string;
  },
): Promise<void> {
  const [first, ...others] = path === undefined ? more : [path, ...more];
  const load = (file: string | undefined): Config => ({ ...loadConfig(file), ...(answers && { answers }) });
  const [config, stopped] = [load(first), signalled()];
  if (http !== undefined)
    return (await import("../server/http/listener.js")).listen([config, ...others.map(load)], http, advertise, stopped);
  if (others.length > 0 || advertise) throw new InputError("Several configs, and --advertise, need --http.");
  if (config.wrap)
    return (await import("../server/wrapped.js")).serveWrapped({ ...config, wrap: config.wrap }, stopped);
  await (await import("../server/stdio.js")).serveOnStdio(config, stopped);
}
