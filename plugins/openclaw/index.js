// The tools reach OpenClaw over MCP. This adds what MCP cannot: obligations in front of the agent's next turn, even
// those that opened after its last call had returned. `halo connect openclaw` sets up both.
import { execFile } from "node:child_process";
import { promisify } from "node:util";

export default {
  id: "halo",
  name: "HALO",
  register(api) {
    const { node = process.execPath, halo, config = "" } = api.pluginConfig ?? {};
    api.on("before_prompt_build", async () => {
      if (!halo) throw new Error("HALO is not set up. Run: halo connect openclaw");
      const { stdout } = await promisify(execFile)(node, [halo, "obligations", `--config=${config}`], {
        timeout: 10_000,
      });
      if (JSON.parse(stdout).length === 0) return undefined;
      return {
        prependContext: `The HALO gate has open obligations for you. Call halo_observe, then halo_recover:\n${stdout}`,
      };
    });
  },
};
