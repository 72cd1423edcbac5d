import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { InputError } from "../catalog/document.js";
import { drawFlight } from "../demo/picture.js";
import { DemoSetup } from "../demo/setup.js";
import { play } from "../demo/story.js";
import { type DemoVehicle, simulatedDrone, sitlDrone } from "../demo/vehicles.js";
import { shipped } from "../package.js";

import { loadConfig } from "./config.js";

function sitlOf(path: string): Promise<DemoVehicle> {
  const { wiring, directory } = loadConfig(path);
  const { use, ...options } = wiring?.sources.vehicle ?? {};
  if (use !== "mavsdk")
    throw new InputError(`${path} names no vehicle. Give it a line like: connect: udpin://127.0.0.1:14540`);
  return sitlDrone(options, directory);
}

export async function demo({ svg, config }: { readonly svg: string; readonly config?: string }): Promise<void> {
  const drone = await (config === undefined ? simulatedDrone() : sitlOf(config));
  const folder = mkdtempSync(join(tmpdir(), "halo-demo-"));
  const demo = await DemoSetup.open(folder, shipped("dist/cli/main.js"), drone);
  try {
    const late = new Promise<never>((_, reject) =>
      setTimeout(() => reject(new Error("the story took too long")), drone.limitMs).unref(),
    );
    const picture = drawFlight(await Promise.race([play(demo), late]));
    mkdirSync(dirname(svg), { recursive: true });
    writeFileSync(svg, picture);
    console.log(`\nThe story went as it should. The flight is drawn in ${svg}.`);
  } finally {
    await demo.close();
    drone.close();
    rmSync(folder, { recursive: true, force: true });
  }
}
