// Some tests need what `npm ci` does not install. `.ci/run` installs it all, and sets HALO_TEST_ALL so that none is skipped.
const needs = {
  MAVSDK_SERVER: "the flights through the real mavsdk_server",
  HALO_TEST_CLIENTS: "the real Claude Code, Agent SDK, OpenClaw and MCP conformance suite",
  HALO_TEST_SERVERS: "the gateway before the real Git, SQLite, DBHub and Playwright servers",
  HALO_TEST_CHROMIUM: "the console in a real browser",
  HALO_TEST_POSTGRES: "the ledger and the replicas on a real PostgreSQL",
  HALO_TEST_MARIADB: "the gateway before a real MariaDB",
  HALO_TEST_PYTHON: "the official Python MCP client, and Bitcraze's cflib",
};

export default function setup() {
  const missing = Object.entries(needs).filter(([name]) => !process.env[name]);
  const lines = missing.map(([name, what]) => `Skipped, since ${name} is not set: ${what}.`);
  if (process.env.HALO_TEST_ALL && lines.length > 0) throw new Error(lines.join("\n"));
  if (!process.env.HALO_TEST_MYSQL)
    lines.push("Skipped, since HALO_TEST_MYSQL is not set: the gateway before a real MySQL, which npm run soak has.");
  if (!process.env.HALO_TEST_PX4)
    lines.push("Skipped, since HALO_TEST_PX4 is not set: the flight stories on PX4 SITL, which npm run soak has.");
  if (!process.env.HALO_TEST_CRAZYFLIE)
    lines.push(
      "Skipped, since HALO_TEST_CRAZYFLIE is not set: the flight stories on Bitcraze's firmware, which npm run soak has.",
    );
  if (!process.env.HALO_TEST_DATA)
    lines.push("Skipped, since HALO_TEST_DATA is not set: the RFC 8785 vectors and other projects' sample files.");
  return () => {
    for (const line of lines) console.log(line);
  };
}
