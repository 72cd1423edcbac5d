import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { InputError } from "../catalog/document.js";
import { type Craft, simulatedCraft, sitlCraft } from "../demo/craft.js";
import { drawFlight } from "../demo/picture.js";
import { Stage } from "../demo/stage.js";
import { play } from "../demo/story.js";
import { shipped } from "../package.js";
import { loadConfig } from "./config.js";

function sitlOf(path: string): Promise<Craft> {
  const { vehicle, directory } = loadConfig(path);
  if (!vehicle) throw new InputError(`${path} names no vehicle. Give it a line like: connect: udpin://127.0.0.1:14540`);
  return sitlCraft(vehicle, directory);
}

export async function demo({ svg, config }: { readonly svg: string; readonly config?: string }): Promise<void> {
  const craft = await (config === undefined ? simulatedCraft() : sitlOf(config));
  const folder = mkdtempSync(join(tmpdir(), "halo-demo-"));
  const stage = await Stage.open(folder, shipped("dist/cli/main.js"), craft);
  try {
    const late = new Promise<never>((_, reject) =>
      setTimeout(() => reject(new Error("the story took too long")), craft.limitMs).unref(),
    );
    const picture = drawFlight(await Promise.race([play(stage), late]));
    mkdirSync(dirname(svg), { recursive: true });
    writeFileSync(svg, picture);
    console.log(`\nThe story went as it should. The flight is drawn in ${svg}.`);
  } finally {
    await stage.close();
    craft.close();
    rmSync(folder, { recursive: true, force: true });
  }
}
