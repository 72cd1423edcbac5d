// Runs bridge/crazyflie_bridge.py, which has the radio. It speaks in MAVSDK's calls and streams, so a Crazyflie is flown
// by the same code as any vehicle indoors.
import { type ChildProcessByStdio, execFile, spawn } from "node:child_process";
import { dirname, resolve } from "node:path";
import { createInterface } from "node:readline";
import type { Readable, Writable } from "node:stream";
import { promisify } from "node:util";
import { type Finding, InputError, listed, type Outcome, quoted, shipped } from "../../../../index.js";
import type { Listener, VehicleLink } from "../mavsdk/link.js";
import type { Streams } from "../mavsdk/wire.js";

const restartMs = 500;
/** Arming takes the bridge longest. */
const deadlineMs = 4000;
const script = shipped("bridge/crazyflie_bridge.py");

interface Line {
  readonly stream?: keyof Streams;
  readonly value: Streams[keyof Streams];
  readonly id?: number;
  readonly outcome: Outcome;
  readonly about?: { readonly protocol: number; readonly missing: readonly string[] };
  readonly ended?: string;
}

export async function findPython(named: string | undefined, directory: string): Promise<string> {
  const usual = process.platform === "win32" ? "python" : "python3";
  const python = named === undefined || !/[\\/]/.test(named) ? (named ?? usual) : resolve(directory, named);
  const probe = "import importlib.util, sys; sys.exit(0 if importlib.util.find_spec('cflib') else 1)";
  await promisify(execFile)(python, ["-c", probe], { cwd: dirname(script), timeout: 20_000 }).catch(({ code }) => {
    throw new InputError(
      `A Crazyflie needs Python with Bitcraze's cflib, and ${python} ${code === 1 ? "has no cflib" : "cannot be run"}. ` +
        "Get it with: pip install cflib. To use another Python, name it as python in the config.",
    );
  });
  return python;
}

export class Bridge implements VehicleLink {
  private child?: ChildProcessByStdio<Writable, Readable, null>;
  private retry?: NodeJS.Timeout;
  private readonly waiting = new Map<number, (outcome: Outcome) => void>();
  private calls = 0;
  private about?: Line["about"];
  private lastWords?: string;

  constructor(
    private readonly python: string,
    private readonly uri: string,
    private readonly listener: Listener,
  ) {
    this.launch();
  }

  get problem(): string {
    const why = this.lastWords === undefined ? "" : ` (${quoted(this.lastWords, 200)})`;
    return `there is no link to a Crazyflie on ${this.uri}${why}. Check that address, the radio and the power. The gate keeps trying`;
  }

  call(name: string, request: object = {}): Promise<Outcome> {
    const [{ child }, id] = [this, ++this.calls];
    if (!child)
      return Promise.resolve({ status: "refused", message: `the bridge is not running, so ${name} was not sent` });
    return new Promise((answer) => {
      // A bridge that hangs would send its commands late, so it is replaced.
      const timer = setTimeout(() => child.kill("SIGKILL"), deadlineMs);
      this.waiting.set(id, (outcome) => {
        clearTimeout(timer);
        this.waiting.delete(id);
        answer(outcome);
      });
      child.stdin.write(`${JSON.stringify({ id, name, ...request })}\n`);
    });
  }

  findings(): Finding[] {
    const { protocol, missing = [] } = this.about ?? {};
    const lacks = `It has no ${listed(missing)}. What that would show is unknown, and a rule that needs it does not hold.`;
    return [
      { ok: true, about: "firmware", text: `Bitcraze's, with protocol version ${protocol}.` },
      ...(missing.length > 0 ? [{ ok: true, caution: true, about: "logs", text: lacks }] : []),
      { ok: true, about: "gate lost", text: "The bridge lands it. If the bridge or the radio is lost, it hovers." },
    ];
  }

  /** The bridge is left to end by itself, which it does once the vehicle is down. */
  close(): void {
    const { child } = this;
    this.child = undefined;
    clearTimeout(this.retry);
    this.abandonCalls();
    child?.stdin.end();
    child?.stdout.destroy();
    child?.unref();
  }

  private abandonCalls(): void {
    for (const answer of this.waiting.values())
      answer({ status: "unknown", message: "the bridge ended before it answered" });
  }

  private launch(): void {
    // In a process group of its own, it outlives whatever ends the gate.
    const child = spawn(this.python, [script, this.uri], {
      stdio: ["pipe", "pipe", "ignore"],
      detached: true,
      windowsHide: true,
    });
    this.child = child;
    let said: string | undefined;
    child.stdin.on("error", () => undefined);
    createInterface({ input: child.stdout }).on("line", (text) => {
      if (this.child !== child || !text.startsWith("{")) return;
      const { stream, value, id, outcome, about, ended } = JSON.parse(text) as Line;
      if (stream) this.listener.received(stream, value);
      if (id) this.waiting.get(id)?.(outcome);
      [this.about, said] = [about ?? this.about, ended ?? said];
    });
    const ended = (cause: unknown): void => {
      if (this.child !== child) return;
      [this.child, this.lastWords] = [undefined, said ?? `the bridge ended with ${cause}`];
      this.retry = setTimeout(() => this.launch(), restartMs);
      this.abandonCalls();
      this.listener.broke();
    };
    child.on("error", ended).on("close", (status, signal) => ended(signal ?? `status ${status}`));
  }
}
