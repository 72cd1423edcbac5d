// A read through `halo wrap`, against the same read through a proxy that is the SDK and nothing else.
import { realpathSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { connect, halo, type Row, race, ratio, scratch } from "./measure.js";

const peers = fileURLToPath(new URL("gateway-peers.js", import.meta.url));
const filesystem = fileURLToPath(import.meta.resolve("@modelcontextprotocol/server-filesystem/dist/index.js"));

async function compare(
  what: string,
  server: readonly string[],
  tool: string,
  given: (round: number) => Record<string, unknown>,
): Promise<Row> {
  const sides = await Promise.all([
    connect(halo, "wrap", "--data-dir", scratch(), "--", process.execPath, ...server),
    connect(peers, "proxy", ...server),
  ]);
  const times = await race(
    sides.map(
      ({ call }) =>
        (round: number) =>
          call(tool, given(round)),
    ),
    4000,
  );
  await Promise.all(sides.map(({ client }) => client.close()));
  return ratio(`${what} through the gateway against a bare SDK proxy`, times, 1.2);
}

export async function gateway(): Promise<Row[]> {
  const files = Object.fromEntries(
    Array.from({ length: 1000 }, (_, index) => [`${index}.txt`, "A line. ".repeat(512)]),
  );
  const folder = realpathSync(scratch(files));
  return [
    await compare("A file of 4 KB", [filesystem, folder], "read_text_file", (round) => ({
      path: join(folder, `${round % 1000}.txt`),
    })),
    await compare("A new SELECT", [peers, "sql"], "query", (round) => ({
      sql: `select balance from accounts where id = ${round}`,
    })),
  ];
}
