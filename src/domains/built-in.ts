import type { Domain } from "../index.js";
import { git } from "./git/index.js";
import { uav } from "./uav/index.js";

export const builtInDomains: readonly Domain[] = [uav, git];
