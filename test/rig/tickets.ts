import { readFileSync } from "node:fs";
import { folder } from "./folder.js";
import { root } from "./process.js";

export function tickets() {
  const files = folder();
  const path = files.write("state.json", {
    tickets: { 1: "open", 2: "open" },
    limit: 5,
    description: "Updates a ticket.",
    calls: [],
  });
  const state = () => JSON.parse(readFileSync(path, "utf8"));
  return {
    files,
    state,
    command: [process.execPath, `${root}test/rig/upstream.mjs`, path],
    change: (more) => files.write("state.json", { ...state(), ...more }),
  };
}
