#!/usr/bin/env node
// Each command loads its own code, so that none pays for another's.
import { Argument, Command, Option } from "commander";
import { version } from "../package.js";

type OnGate = { readonly config?: string };

const program = new Command("halo")
  .description("The gate between an AI agent and anything that matters.")
  .version(version);

const onGate = (name: string, description: string, parent = program): Command =>
  parent
    .command(name)
    .description(description)
    .addOption(
      new Option("-c, --config <file>", "the gate's config (default: uav-px4 on the simulator)").env("HALO_CONFIG"),
    )
    // A client's form gives a field that was left blank as empty text.
    .hook("preAction", (command) => void command.setOptionValue("config", command.opts().config || undefined));

const asOperator = (name: string, description: string, parent = program): Command =>
  onGate(name, description, parent).option(
    "--url <address>",
    "a gate on the network, with an operator's token in HALO_TOKEN",
  );

onGate("serve", "speak MCP on stdio until stdin closes, or over HTTP")
  .addOption(
    new Option("--answers <kind>", "short text for a model, or full JSON (default: the config's, or full)").choices([
      "short",
      "full",
    ]),
  )
  .option("--http <host:port>", "serve many agents over Streamable HTTP, at /mcp")
  .option("--advertise <url>", "where other replicas reach this one (default: the --http address)")
  .argument("[configs...]", "with --http: more gates, each under /gates/NAME/")
  .action(async (configs, options) => (await import("./serve.js")).serve(configs, options));

onGate("console", "print the address of the running gate's console").action(async (options) =>
  (await import("./operator.js")).showConsole(options),
);

asOperator("approve", "list the approvals that wait, or answer one")
  .argument("[id]")
  .option("--deny", "say no")
  .option("--revoke", "take a yes back, until its component has left")
  .option("--note <text>", "why not, for the agent")
  .action(async (id, options) => (await import("./operator.js")).approve(id, options));

asOperator("pause", "stop all but what stops things, until halo resume").action(async (options) =>
  (await import("./operator.js")).setPaused("pause", options),
);
asOperator("resume", "end a pause").action(async (options) =>
  (await import("./operator.js")).setPaused("resume", options),
);

asOperator("forget", "set a name of the history back to no calls")
  .argument("<name>")
  .action(async (name, options) => (await import("./operator.js")).forget(name, options));

asOperator("set", "give a `use: operator` source its value, on the running gate")
  .argument("<source>")
  .argument("[json]", "the value, or @FILE")
  .option("--clear", "take its value away again")
  .action(async (source, value, options) => (await import("./set.js")).set(source, value, options));

asOperator("home", "show the point that positions are measured from, or move it")
  .argument("[place...]", "here, or LAT LON AMSL_M")
  .action(async (place, options) => (await import("./vehicle.js")).home(place, options));

asOperator("fence", "upload the map's fence and zones to the autopilot, and read them back").action(async (options) =>
  (await import("./vehicle.js")).fence(options),
);

onGate("log", "print the newest entries of the ledger")
  .option("-n, --last <count>", "how many", "50")
  .action(async (options) => (await import("./audit.js")).log(options));

onGate("why", "print all that happened to a bundle, with the reasons")
  .argument("<bundle>")
  .action(async (bundle, options) => (await import("./audit.js")).why(bundle, options));

const audit = program.command("audit").description("prove what happened");
onGate("verify", "check that the ledger is whole", audit)
  .option("--head <hash>", "a head that was kept elsewhere, which shows a cut tail")
  .option("--file <export>", "check an export, in place of the ledger")
  .action(async (options) => (await import("./audit.js")).verifyAudit(options));
onGate("export", "print every entry with its hash, as lines of JSON", audit).action(async (options) =>
  (await import("./audit.js")).exportAudit(options),
);

const ledger = program.command("ledger").description("move, back up and shorten a ledger");
onGate("copy", "copy the SQLite ledger into the config's PostgreSQL", ledger)
  .option("--from <folder>", "the data directory (default: the config's)")
  .action(async (options) => (await import("./ledger.js")).copy(options));
onGate("backup", "copy the ledger into a new folder, while its gate runs too", ledger)
  .argument("<folder>")
  .action(async (folder, options) => (await import("./ledger.js")).backup(folder, options));
onGate("restore", "fill the config's empty ledger from a backup", ledger)
  .argument("<folder>")
  .option("--replace", "first set the ledger that is there aside")
  .action(async (folder, options) => (await import("./ledger.js")).restore(folder, options));
asOperator("prune", "drop old entries, and leave a checkpoint for them", ledger)
  .requiredOption("--keep <duration>", "how far back to keep, as in 90d")
  .action(async (options) => (await import("./ledger.js")).pruneLedger(options));

onGate("obligations", "print the agent's open obligations as JSON").action(async ({ config }: OnGate) =>
  (await import("./obligations.js")).obligations(config),
);

onGate("connect", "set a client up to use this gate, and keep its other settings")
  .addArgument(new Argument("<client>").choices(["claude-code", "claude-desktop", "openclaw"]))
  .option("--print", "show the settings, and change nothing")
  .action(async (client, options) => (await import("./connect.js")).connect(client, options));

asOperator("doctor", "show the link, the failsafes, each source, and what would block a take-off now").action(
  async (options) => (await import("./doctor.js")).doctor(options),
);

program
  .command("wrap")
  .description("gate existing MCP servers: halo wrap -- COMMAND…, halo wrap URL, or halo wrap --servers FILE")
  .argument("[command...]")
  .option("--servers <file>", "a client's mcpServers file: stand before all of them")
  .option("--header <line>", "for a URL, as in 'Authorization: Bearer ...'", (line, all: string[] = []) => [
    ...all,
    line,
  ])
  .option("-c, --config <file>", "says what tools are, and has your rules")
  .option("--strict", "withhold a write that rests on no read")
  .option("--report", "list each tool as a read, a guarded write or an unguarded write, and exit")
  .option("--install <client>", "put the gateway before the servers of claude-code, claude-desktop, openclaw or a file")
  .option("--uninstall <client>", "take it out again")
  .option("--data-dir <folder>", "for the ledger and the pins (default: in the state folder)")
  .option("--ignore <field...>", "fields of results that change by themselves")
  .option("--repin", "accept the tools' definitions as they are now, and exit")
  .action(async (command, options) =>
    (options.install ?? options.uninstall) === undefined
      ? (await import("./wrap.js")).wrap(command, options)
      : (await import("./install.js")).installOrNot(command, options),
  );

program
  .command("init")
  .description("write a catalog, its scenarios and a config into this folder")
  .argument("[command...]")
  .option("--from", "start from an MCP server: halo init --from -- COMMAND…")
  .action(async (command, options) => (await import("./init.js")).init(command, options));

const onCatalog = (name: string, description: string): Command =>
  program
    .command(name)
    .description(description)
    .argument("[file]", "a catalog, a config, or a built-in catalog's name");

onCatalog("lint", "find what is wrong with a catalog, or does nothing").action(async (file) =>
  (await import("./lint.js")).lint(file),
);
onCatalog("test", "run a catalog's scenarios on a fake clock").action(async (file) =>
  (await import("./test.js")).test(file),
);
onCatalog("explain", "print each type's footprint")
  .option("-c, --config <file>", "the same as the argument")
  .action(async (file, { config }: OnGate) => (await import("./explain.js")).explain(file ?? config));

program
  .command("demo")
  .description("a scripted agent flies the simulator, and the world changes under it")
  .option("--svg <file>", "where to draw the flight", "out/flight.svg")
  .option("-c, --config <file>", "fly the PX4 SITL that this config connects to")
  .action(async (options) => (await import("./demo.js")).demo(options));

program
  .command("sim")
  .description("run the simulated vehicle on MAVLink, for a real mavsdk_server")
  .option("--port <number>", "the UDP port on 127.0.0.1 where mavsdk_server listens", "14540")
  .option("--speed <times>", "times real time", "1")
  .option("--indoors", "a Crazyflie: no GPS, and a downward range sensor")
  .action(async (options) => (await import("./sim.js")).sim(options));

try {
  await program.parseAsync();
} catch (error) {
  const isForUsers = error instanceof Error && ["InputError", "LedgerInUse"].includes(error.name);
  console.error(isForUsers ? error.message : error);
  process.exitCode = 1;
}
// Once what was printed is out, nothing that a connector left open may keep the process alive.
process.stdout.write("", () => process.stderr.write("", () => process.exit()));
