// Starts the servers of a gateway, learns their tools, and opens one gate before all of them.
import { setTimeout as pause } from "node:timers/promises";
import { InputError, InputFile } from "../catalog/document.js";
import type { Catalog } from "../core/catalog.js";
import { messageOf } from "../core/words.js";
import type { Finding } from "../runtime/ports.js";
import { redactor } from "../runtime/secrets.js";
import { abridged } from "../wrap/abridge.js";
import { Backend } from "../wrap/backend.js";
import { gatewayCatalog, laterType, type WrapParams, wrapParams } from "../wrap/catalog.js";
import { Front, type Greeting } from "../wrap/front.js";
import { GateLink } from "../wrap/gate-link.js";
import { checkNames } from "../wrap/names.js";
import type { ToolSetting, Wrapping } from "../wrap/options.js";
import { type Pinning, pinOf, pinsIn } from "../wrap/pins.js";
import type { Behind, CallTool } from "../wrap/proxy.js";
import { findingsOf, reportInWords, reportOn } from "../wrap/report.js";
import { loadParser } from "../wrap/sql/statement.js";
import { type Offered, Toolbox } from "../wrap/toolbox.js";
import { Wrapper } from "../wrap/wrapper.js";
import type { Config } from "./config.js";
import { createLog } from "./log.js";
import { startGate } from "./running-gate.js";
import { followOtherWindows, freeLedger } from "./windows.js";
import { compileGateway } from "./wrapping.js";

export type GatewayConfig = Config & { readonly wrap: Wrapping };

/** Reading a file changes these, and only the first time, so no second reading would show it. */
export const ignoredByDefault = ["accessed", "atime"];

const openingMs = 5000;

/** What a catalog of the user's own says of the tools. */
function paramsOf({ catalog, wrap }: GatewayConfig): WrapParams | undefined {
  if (!wrap.hasCatalog) return undefined;
  const file = InputFile.of(`the catalog ${catalog.name}`, {});
  const params = file.shaped(wrapParams, catalog.params, ["params"]);
  for (const [tool, { type }] of Object.entries(params?.tools ?? {}))
    if (type) file.expectKnown(["params", "tools", tool], "type", type, [...catalog.types.keys()]);
  file.throwIfWrong();
  return params;
}

export class Gateway {
  private closeGate?: () => Promise<void>;
  private opening?: Promise<unknown>;

  /** One server that cannot be started does not keep the others from serving. */
  static async connect(config: GatewayConfig, greeting: Greeting, pins: "add" | "replace" | "look"): Promise<Gateway> {
    const [{ servers, options, file }, params, front] = [config.wrap, paramsOf(config), new Front(greeting)];
    if (!servers) throw new InputError(`${file.path}: wrap names no server. Give it command, url or servers.`);
    const notes = [...servers.notes];
    const started = await Promise.all(
      [...servers.each].map(async ([name, server]) => {
        const backend = new Backend(name, server, config.directory, (each) => front.faceFor(each));
        const fix = server.url ? "Check its address and headers" : "Check that the command works by itself";
        try {
          await backend.upstream.ready();
          return [backend];
        } catch (error) {
          notes.push(`${name || server.command || "wrap"}: ${messageOf(error)}. ${fix}.`);
          return [];
        }
      }),
    );
    const backends = started.flat();
    if (backends.length === 0) throw new InputError(redactor(servers.secrets)(config.redact(notes.join("\n"))));
    const listed = Object.entries(params?.tools ?? {});
    const pinning: Pinning = params
      ? () => new Map(listed.map(([key, { pin }]) => [key, pin]))
      : pinsIn(config.dataDir, pins);
    const settings: Record<string, ToolSetting> = { ...options.tools };
    for (const [key] of listed.filter(([, { type }]) => !type)) {
      if ((settings[key]?.is ?? "read") !== "read")
        file.report(["wrap", "tools", key, "is"], "needs a type for this tool in the catalog's params.tools.");
      settings[key] = { ...settings[key], is: "read" };
    }
    return new Gateway(
      config,
      params,
      front,
      new Toolbox(backends, settings, pinning, new Set(listed.flatMap(([key, { type }]) => (type ? key : [])))),
      notes,
    );
  }

  private constructor(
    private readonly config: GatewayConfig,
    private readonly params: WrapParams | undefined,
    private readonly front: Front,
    readonly toolbox: Toolbox,
    private readonly notes: string[],
  ) {}

  /** A gateway to one server goes by that server's name. */
  get name(): string {
    const [first] = this.toolbox.backends;
    return (first?.name === "" && first.client?.getServerVersion()?.name) || "wrapped";
  }

  async listTools(): Promise<void> {
    const failures = await this.toolbox.refresh();
    for (const [{ name }, error] of failures)
      this.notes.push(`${name || "wrap"}: its tools cannot be listed: ${messageOf(error)}.`);
    if (failures.size === this.toolbox.backends.length) throw new InputError(this.redactErrors(this.notes.join("\n")));
    const areAllUp = failures.size === 0 && this.toolbox.backends.length === this.config.wrap.servers?.each.size;
    this.notes.push(...checkNames(this.config.wrap, this.toolbox.all, areAllUp));
  }

  report(): string {
    const isStrict = this.config.wrap.options.strict || this.config.catalog.params.strict === true;
    return this.redactErrors(reportInWords(reportOn(this.toolbox.all), this.notes, isStrict));
  }

  findings(): Finding[] {
    return this.redactErrors(findingsOf(reportOn(this.toolbox.all), this.notes));
  }

  /** The gate opens in the background. */
  serve(): Behind {
    const { front, toolbox, redactErrors } = this;
    const callTool = this.open();
    this.opening = callTool.catch(() => undefined);
    return { front, toolbox, callTool, redact: this.config.redact, redactErrors };
  }

  async close(): Promise<void> {
    const closeServers = (): Promise<unknown> =>
      Promise.all(this.toolbox.backends.map(({ upstream }) => upstream.close()));
    // A server that waits for its client would keep the gate from ever opening.
    if (!this.closeGate && this.opening)
      await Promise.race([this.opening, pause(openingMs, undefined, { ref: false }).then(closeServers)]);
    await this.opening;
    await this.closeGate?.();
    await closeServers();
  }

  private get redactErrors(): Config["redact"] {
    const ofServers = redactor(this.config.wrap.servers?.secrets ?? []);
    return (value) => ofServers(this.config.redact(value));
  }

  private async open(): Promise<CallTool> {
    const { config, params, toolbox, redactErrors: redact } = this;
    await Promise.all([this.listTools(), loadParser()]);
    const log = createLog(redact);
    const { catalog, typeOf } = this.catalog();
    const link = new GateLink(toolbox, [...(params?.ignore ?? ignoredByDefault), ...config.wrap.options.ignore]);
    const wrapper = new Wrapper(toolbox, typeOf, link, log);
    const refused = toolbox.all.flatMap(({ key, tool, isPinned }) => (isPinned ? [] : { tool: key, pin: pinOf(tool) }));
    if (refused.length > 0)
      log.warn(
        { refused },
        "These tools are not as they were pinned. Once you have looked at them, run halo wrap with --repin, or put the new pins in your catalog.",
      );
    const source = { ...link.source, diagnose: async () => this.findings() };
    const parts = {
      sources: new Map([...config.sources, ["upstream", () => source]]),
      adapters: new Map([...config.adapters, ["upstream", () => link.adapter]]),
    };
    const own = await freeLedger(config.dataDir);
    const { gate, close } = await startGate(
      { ...config, ...parts, catalog, redact, abridge: abridged, dataDir: own.dataDir },
      own.ledger,
      log,
    );
    this.closeGate = close;
    await followOtherWindows(gate, config.dataDir, own);
    console.error(this.report());
    return (name, given, calling) => wrapper.call(gate, name, given, calling);
  }

  private catalog(): { catalog: Catalog; typeOf(offered: Offered): string | undefined } {
    const { config, params } = this;
    if (params) return { catalog: config.catalog, typeOf: ({ key }) => params.tools[key]?.type };
    const { definition, types } = gatewayCatalog(this.name, this.toolbox.all, config.wrap.options);
    return {
      catalog: compileGateway(definition, config.wrap),
      typeOf: ({ key, role }) => types.get(key) ?? (role.is === "read" ? undefined : laterType),
    };
  }
}
