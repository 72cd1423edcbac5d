// A MySQL or a MariaDB of one's own, on loopback, from the prefix that HALO_TEST_MYSQL or HALO_TEST_MARIADB names.

import { expect } from "vitest";
import { folder, until } from "./folder.js";
import { freePort, run, start } from "./process.js";

export const { HALO_TEST_MYSQL: mysqlPrefix, HALO_TEST_MARIADB: mariadbPrefix } = process.env;

const kinds = {
  MySQL: {
    install: [`${mysqlPrefix}/bin/mysqld`, "--initialize-insecure"],
    // Its second protocol would listen on every interface, and its log of changes refuses a function that has effects.
    server: [`${mysqlPrefix}/bin/mysqld`, "--mysqlx=OFF", "--skip-log-bin"],
    client: `${mysqlPrefix}/bin/mysql`,
  },
  MariaDB: {
    install: [`${mariadbPrefix}/bin/mariadb-install-db`, "--auth-root-authentication-method=normal"],
    server: [`${mariadbPrefix}/sbin/mariadbd`],
    client: `${mariadbPrefix}/bin/mariadb`,
  },
};

export async function startMysql(kind) {
  const { install, server, client } = kinds[kind];
  const [files, port] = [folder(), String(await freePort("tcp"))];
  const options = ["--no-defaults", `--datadir=${files.at("data")}`];
  if (kind === "MariaDB") options.push("--innodb-log-file-size=4M");
  // It runs as root only when it is told to.
  if (process.getuid?.() === 0) options.push("--user=root");
  expect(await run(install[0], [...options, ...install.slice(1)], files.path)).toMatchObject({ status: 0 });
  const listening = ["--bind-address=127.0.0.1", `--port=${port}`, `--socket=${files.at("socket")}`];
  start(server[0], [...options, ...server.slice(1), ...listening]);
  const login = ["--no-defaults", "--host=127.0.0.1", `--port=${port}`, "--user=root", "--batch"];
  const ask = (sql) => run(client, [...login, "--execute", sql], files.path);
  await until(async () => (await ask("create database if not exists test")).status === 0);
  return {
    url: `${kind.toLowerCase()}://root@127.0.0.1:${port}/test`,
    async query(sql) {
      const { stdout, stderr } = await ask(`use test; ${sql}`);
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
