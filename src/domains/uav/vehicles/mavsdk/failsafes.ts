// What PX4 would do by itself, read from its parameters, for `halo doctor`.
import type { Finding } from "../../../../index.js";
import { rounded } from "../../vehicle.js";
import type { Autopilot } from "./autopilot.js";
import type { Params } from "./flight.js";

const wholes = [
  "NAV_DLL_ACT",
  "COM_DL_LOSS_T",
  "COM_DLL_EXCEPT",
  "GF_ACTION",
  "COM_LOW_BAT_ACT",
  "COM_OBL_RC_ACT",
] as const;
const reals = ["COM_FAIL_ACT_T", "COM_OF_LOSS_T", "RTL_RETURN_ALT", "MPC_ACC_HOR", "MPC_JERK_AUTO"] as const;
type Name = (typeof wholes)[number] | (typeof reals)[number];
export type Parameters = Partial<Record<Name, number>>;

const falls = "stop its motors and fall";
const [hold, goHome, land] = ["hover", "fly straight home, through any zone", "land where it is"];
/** By the number that each parameter has for it. */
const actions = {
  NAV_DLL_ACT: ["do nothing", hold, goHome, land, undefined, falls, falls],
  GF_ACTION: ["do nothing", "only warn", hold, goHome, falls, land],
  COM_LOW_BAT_ACT: ["only warn", goHome, land, `${goHome}, and land when it is nearly empty`],
  COM_OBL_RC_ACT: [...Array(3).fill("wait for a pilot's sticks"), goHome, land, hold, falls, falls],
} satisfies Partial<Record<Name, readonly (string | undefined)[]>>;

/** The bits of COM_DLL_EXCEPT for Hold and Offboard, the modes that the gate flies in. */
const gateModes = { outdoors: 2, indoors: 4 };

export async function readParameters(autopilot: Autopilot): Promise<Parameters> {
  const read = (type: "Int" | "Float") => async (name: Name) => [name, await autopilot.parameter(name, type)];
  return Object.fromEntries(await Promise.all([...wholes.map(read("Int")), ...reals.map(read("Float"))]));
}

export function aboutFailsafes(values: Parameters, params: Params): Finding[] {
  const shown = (name: Name): string => `${name} ${values[name] === undefined ? "unknown" : rounded(values[name])}`;
  const about = (name: keyof typeof actions, topic: string, when: string, isSafe: boolean, advice: string): Finding => {
    const action = actions[name][values[name] ?? -1];
    if (action === undefined)
      return { ok: true, caution: true, about: topic, text: `${shown(name)}: what it would do ${when} is not known.` };
    const caution = !isSafe || action === falls;
    const text = `${shown(name)}: ${when}, it would ${action}.${caution ? ` ${advice}` : ""}`;
    return { ok: true, caution, about: topic, text };
  };
  const { NAV_DLL_ACT = 0, GF_ACTION = 0, COM_LOW_BAT_ACT = 0, COM_OBL_RC_ACT, COM_DLL_EXCEPT = 0 } = values;
  const { RTL_RETURN_ALT, MPC_ACC_HOR = 3, MPC_JERK_AUTO = 4, COM_DL_LOSS_T = 10, COM_OF_LOSS_T = 1 } = values;
  const battery = about(
    "COM_LOW_BAT_ACT",
    "low battery",
    "on a critical battery",
    COM_LOW_BAT_ACT > 0,
    "Set it to 3 (return) or 2 (land).",
  );
  if (params.indoors) {
    const when = `${rounded(COM_OF_LOSS_T)} s after its setpoints end`;
    return [about("COM_OBL_RC_ACT", "gate lost", when, COM_OBL_RC_ACT === 4, "Set it to 4 (land)."), battery];
  }
  const isExcepted = (COM_DLL_EXCEPT & gateModes.outdoors) !== 0;
  const isTooHigh = (RTL_RETURN_ALT ?? 0) > params.max_altitude_m;
  const brakesLess = MPC_ACC_HOR < 3 || MPC_JERK_AUTO < 4;
  return [
    isExcepted
      ? {
          ok: true,
          caution: true,
          about: "gate lost",
          text: `${shown("COM_DLL_EXCEPT")}: in Hold, where the gate flies, a lost link is ignored. Set it to 0.`,
        }
      : about(
          "NAV_DLL_ACT",
          "gate lost",
          `${COM_DL_LOSS_T} s after the gate or the radio is lost`,
          NAV_DLL_ACT > 1,
          "Set it to 2 (return) or 3 (land).",
        ),
    about("GF_ACTION", "fence breach", "once past its own geofence", GF_ACTION > 1, "Set it to 2 (hold)."),
    battery,
    {
      ok: true,
      caution: isTooHigh || RTL_RETURN_ALT === undefined,
      about: "own return",
      text: `${shown("RTL_RETURN_ALT")}: its own return climbs to that many metres.${isTooHigh ? ` That is above max_altitude_m. Set it to ${params.max_altitude_m} or less.` : ""}`,
    },
    {
      ok: true,
      caution: brakesLess,
      about: "braking",
      text: `${shown("MPC_ACC_HOR")}, ${shown("MPC_JERK_AUTO")}: the default tube allows for 3 and 4.${brakesLess ? " Measure a stop, and set braking_m_s2 and reaction_s to cover it." : ""}`,
    },
  ];
}
