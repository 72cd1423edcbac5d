import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { drawFlight } from "../demo/picture.js";
import { Stage } from "../demo/stage.js";
import { play } from "../demo/story.js";
import { shipped } from "../package.js";

const limitMs = 28_000;

export async function demo(svg: string): Promise<void> {
  const folder = mkdtempSync(join(tmpdir(), "halo-demo-"));
  const stage = await Stage.open(folder, shipped("dist/cli/main.js"));
  try {
    const late = new Promise<never>((_, reject) =>
      setTimeout(() => reject(new Error("the story took too long")), limitMs).unref(),
    );
    const picture = drawFlight(await Promise.race([play(stage), late]));
    mkdirSync(dirname(svg), { recursive: true });
    writeFileSync(svg, picture);
    console.log(`\nThe story went as it should. The flight is drawn in ${svg}.`);
  } finally {
    await stage.close();
    rmSync(folder, { recursive: true, force: true });
  }
}
