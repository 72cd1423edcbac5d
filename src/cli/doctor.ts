import { harmless } from "../core/words.js";
import type { Finding } from "../runtime/ports.js";
import type { Config } from "../server/config.js";
import { examineAlone } from "../server/diagnosis.js";
import { loadConfig } from "./config.js";
import { askOf, type OnGate, orAlone } from "./operator.js";

async function withNoGate({ wrap, ...config }: Config): Promise<Finding[]> {
  if (!wrap) return examineAlone(config);
  return (await import("../server/wrapped.js")).withTools({ ...config, wrap }, "look", (gateway) => gateway.findings());
}

export async function doctor(options: OnGate): Promise<void> {
  const findings = await askOf<Finding[]>(options, "doctor").catch(
    orAlone(options, () => withNoGate(loadConfig(options.config))),
  );
  const width = Math.max(...findings.map(({ about }) => about.length));
  for (const { ok, caution, about, text } of findings) {
    console.log(harmless(`${!ok ? "FIX " : caution ? "note" : "ok  "} ${about.padEnd(width)}  ${text}`));
  }
  if (findings.some(({ ok }) => !ok)) process.exitCode = 1;
}
