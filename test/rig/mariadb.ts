// A MariaDB of one's own, on loopback, from the prefix that HALO_TEST_MARIADB names.

import { spawn } from "node:child_process";
import { once } from "node:events";
import { expect, onTestFinished } from "vitest";
import { folder, until } from "./folder.js";
import { freePort, run } from "./process.js";

export const mariadbPrefix = process.env.HALO_TEST_MARIADB;

export async function startMariadb() {
  const [files, port] = [folder(), String(await freePort("tcp"))];
  const options = ["--no-defaults", `--datadir=${files.at("data")}`, "--innodb-log-file-size=4M"];
  // It runs as root only when it is told to.
  if (process.getuid?.() === 0) options.push("--user=root");
  const installing = [...options, "--auth-root-authentication-method=normal"];
  expect(await run(`${mariadbPrefix}/bin/mariadb-install-db`, installing, files.path)).toMatchObject({ status: 0 });
  const listening = ["--bind-address=127.0.0.1", `--port=${port}`, `--socket=${files.at("socket")}`];
  const child = spawn(`${mariadbPrefix}/sbin/mariadbd`, [...options, ...listening], { stdio: "ignore", env: {} });
  const closed = once(child, "close");
  onTestFinished(() => child.kill("SIGKILL") && closed);
  const client = ["--no-defaults", "--host=127.0.0.1", `--port=${port}`, "--user=root", "--batch", "test"];
  const ask = (sql) => run(`${mariadbPrefix}/bin/mariadb`, [...client, "--execute", sql], files.path);
  await until(async () => (await ask("select 1")).status === 0);
  return {
    url: `mariadb://root@127.0.0.1:${port}/test`,
    async query(sql) {
      const { stdout, stderr } = await ask(sql);
      expect(stderr).toBe("");
      const [names, ...rows] = stdout
        .trimEnd()
        .split("\n")
        .map((line) => line.split("\t"));
      return rows.map((row) =>
        Object.fromEntries(row.map((cell, at) => [names[at], /^\d+$/.test(cell) ? Number(cell) : cell])),
      );
    },
  };
}
