// A PostgreSQL of one's own, on loopback, from the programs in the folder that HALO_TEST_POSTGRES names.
import { type ChildProcess, execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { chownSync, mkdtempSync, rmSync } from "node:fs";
import { type AddressInfo, createServer } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import pg from "pg";

export const postgresPrograms = process.env.HALO_TEST_POSTGRES ?? "";

export async function freePort() {
  const server = createServer().listen(0, "127.0.0.1");
  await once(server, "listening");
  const { port } = server.address() as AddressInfo;
  await once(server.close(), "close");
  return port;
}

export async function startPostgres() {
  const [data, port] = [mkdtempSync(join(tmpdir(), "halo-postgres-")), await freePort()];
  // It refuses to run as root.
  const user = process.getuid?.() === 0 ? { uid: 65_534, gid: 65_534 } : {};
  if (user.uid) chownSync(data, user.uid, user.uid);
  const options = { ...user, cwd: data, env: {} };
  execFileSync(
    join(postgresPrograms, "initdb"),
    ["-D", data, "-U", "halo", "-A", "trust", "-E", "UTF8", "--no-sync"],
    options,
  );
  let child: ChildProcess;
  let databases = 0;
  const urlOf = (database: string, at = port) => `postgres://halo:made-up-password@127.0.0.1:${at}/${database}`;

  async function query(url: string, text: string) {
    const client = new pg.Client(url);
    await client.connect();
    return (await client.query(text).finally(() => client.end())).rows;
  }
  function start() {
    child = spawn(join(postgresPrograms, "postgres"), ["-D", data, "-p", String(port), "-h", "127.0.0.1", "-k", ""], {
      ...options,
      stdio: ["ignore", "ignore", "pipe"],
    });
    return new Promise<void>((resolve, reject) =>
      child
        .on("exit", () => reject(new Error("PostgreSQL did not start")))
        .stderr?.on("data", (text) => text.includes("ready to accept") && resolve()),
    );
  }
  /** As in a crash: with no checkpoint, and no goodbye to its clients. */
  const crash = () => Promise.all([once(child, "close"), child.kill("SIGQUIT")]);
  await start();
  return {
    ...{ port, urlOf, query, start, crash },
    async newDatabase() {
      const name = `test_${++databases}`;
      await query(urlOf("postgres"), `CREATE DATABASE ${name}`);
      return urlOf(name);
    },
    close: () => crash().then(() => rmSync(data, { recursive: true, force: true })),
  };
}
