// Runs mavsdk_server for the gate. While it lives PX4 hears a ground station, so it must not outlive the gate.
import { type ChildProcess, spawn } from "node:child_process";
import { once } from "node:events";
import { accessSync, constants, statSync } from "node:fs";
import { type AddressInfo, createServer } from "node:net";
import { delimiter, join, resolve } from "node:path";
import { text } from "node:stream/consumers";
import { InputError, quoted } from "../../../../index.js";

const restartMs = 1000;
const isWindows = process.platform === "win32";
const fileName = isWindows ? "mavsdk_server.exe" : "mavsdk_server";

const howToGet =
  'Get it with: pip install "mavsdk<4", or from https://github.com/mavlink/MAVSDK/releases. ' +
  "Then put it on the PATH, or name the file as mavsdk_server in the config.";

/** The pipe on 3 closes when the gate dies, whatever killed it. Then the shell kills its process group. */
const tiedToGate = '(read _ <&3; kill -KILL 0) >/dev/null 2>&1 & exec "$@" 3<&-';

/** The working directory is taken off the path, so that nothing in it can pose as the package. */
const inPython = `
import sys
sys.path = [folder for folder in sys.path if folder]
import importlib.util as u
for name in ("mavsdk", "mavsdk_grpc"):
    for folder in getattr(u.find_spec(name), "submodule_search_locations", None) or []: print(folder)`;

function isProgram(path: string): boolean {
  try {
    accessSync(path, constants.X_OK);
    return statSync(path).isFile();
  } catch {
    return false;
  }
}

/** Python's wheel is the easiest way to the server, and does not put it on the PATH. */
async function pythonFolders(): Promise<string[]> {
  const python = spawn(isWindows ? "python" : "python3", ["-c", inPython], {
    timeout: 5000,
    stdio: ["ignore", "pipe", "ignore"],
  });
  python.on("error", () => undefined);
  const lines = (await text(python.stdout).catch(() => "")).split(/\r?\n/);
  return lines.filter(Boolean).map((folder) => join(folder, "bin"));
}

export async function findServer(named: string | undefined, directory: string): Promise<string> {
  const given = named === undefined ? process.env.MAVSDK_SERVER : resolve(directory, named);
  if (given && isProgram(given)) return given;
  if (given) {
    const where = named === undefined ? "MAVSDK_SERVER" : "mavsdk_server";
    throw new InputError(`${where} is ${given}, and there is no program there that can be run. ${howToGet}`);
  }
  const inOneOf = (folders: readonly string[]): string | undefined =>
    folders
      .filter(Boolean)
      .map((folder) => join(folder, fileName))
      .find(isProgram);
  const found = inOneOf((process.env.PATH ?? "").split(delimiter)) ?? inOneOf(await pythonFolders());
  if (!found) throw new InputError(`\`connect\` needs mavsdk_server, which was not found. ${howToGet}`);
  return found;
}

async function freePort(): Promise<number> {
  const probe = createServer().listen(0, "127.0.0.1");
  await once(probe, "listening");
  const { port } = probe.address() as AddressInfo;
  await once(probe.close(), "close");
  return port;
}

export class Server {
  private child?: ChildProcess;
  private retry?: NodeJS.Timeout;
  private lastWords?: string;

  static async start(program: string, url: string, port?: number): Promise<Server> {
    return new Server(program, url, port ?? (await freePort()));
  }

  private constructor(
    private readonly program: string,
    private readonly url: string,
    private readonly port: number,
  ) {
    this.launch();
  }

  get address(): string {
    return `127.0.0.1:${this.port}`;
  }

  /** Its gRPC port opens only once it has heard a vehicle. */
  get problem(): string {
    return this.lastWords === undefined
      ? `mavsdk_server has heard no vehicle on ${this.url}. Check that address, the radio and the power. The gate keeps listening`
      : `mavsdk_server ended with ${quoted(this.lastWords, 200)}. Check that ${this.url} is right, and that no other program has it. The gate keeps trying`;
  }

  close(): void {
    const { child } = this;
    this.child = undefined;
    clearTimeout(this.retry);
    child?.kill("SIGKILL");
  }

  private launch(): void {
    const args = ["-p", String(this.port), this.url];
    // On Windows, Node puts a child in a job that ends with its parent. Elsewhere it gets a process group of its own,
    // so that Ctrl-C reaches the gate alone, which still needs the server for its fallback.
    const child = isWindows
      ? spawn(this.program, args, { stdio: ["ignore", "pipe", "pipe"], windowsHide: true })
      : spawn("/bin/sh", ["-c", tiedToGate, "sh", this.program, ...args], {
          stdio: ["ignore", "pipe", "pipe", "pipe"],
          detached: true,
        });
    this.child = child;
    let output = "";
    for (const stream of [child.stdout, child.stderr])
      stream?.on("data", (chunk) => {
        output = `${output}${chunk}`.slice(-2000);
        // After this it would wait for ever, and never try again.
        if (output.includes("Connection failed")) child.kill("SIGKILL");
      });
    const forget = setTimeout(() => {
      this.lastWords = undefined;
    }, 2 * restartMs).unref();
    const ended = (cause: unknown): void => {
      clearTimeout(forget);
      child.stdio[3]?.destroy();
      if (this.child !== child) return;
      const errors = output.split("\n").filter((line) => /\|Error\]/.test(line));
      this.lastWords = errors[0]?.replace(/^.*?\|[^\]]*\]\S*\s*|\s*\(\w+\.\w+:\d+\)\s*$/g, "") ?? String(cause);
      this.child = undefined;
      this.retry = setTimeout(() => this.launch(), restartMs);
    };
    child.on("error", ended).on("exit", (status, signal) => ended(signal ?? `status ${status}`));
  }
}
