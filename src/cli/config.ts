// Configs and catalogs as the command reads them: with the built-in domains.
import { InputFile } from "../catalog/document.js";
import { builtInDomains } from "../domains/built-in.js";
import type { Config } from "../server/config.js";
import { ConfigReader } from "../server/config-file.js";

export const reader = new ConfigReader(builtInDomains);

export const loadConfig = (path: string | undefined): Config =>
  reader.read(
    path === undefined ? new InputFile("the default config", "catalog: uav-px4\nsimulator: {}") : InputFile.read(path),
    path,
  );
