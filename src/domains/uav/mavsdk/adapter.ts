import type { Adapter, Call, Code, Outcome, Sending } from "../../../index.js";
import type { Autopilot } from "./autopilot.js";
import { Flight } from "./flight.js";

/** How one kind of vehicle carries out each action, and how it is made to stand still. */
export interface Airframe {
  readonly actions: Readonly<Record<string, (flight: Flight) => Promise<Outcome>>>;
  halt(autopilot: Autopilot): Promise<Outcome>;
}

export function vehicleAdapter(autopilot: Autopilot, { actions, halt }: Airframe): Adapter {
  const flights = new WeakMap<Call, Flight>();
  return {
    async send(call: Call, sending: Sending): Promise<Outcome> {
      const action = Object.hasOwn(actions, call.type) ? actions[call.type] : undefined;
      if (!action || !call.certificate)
        return { status: "refused", message: `this vehicle cannot do ${call.type}, or its type has no certificate` };
      const flight = new Flight(autopilot, call, sending);
      flights.set(call, flight);
      return action(flight);
    },

    stop: (call: Call, cause?: Code): Promise<string> =>
      autopilot.inTurn(async () => {
        const { control, landing, in_air } = autopilot.telemetry.vehicle();
        if (!flights.get(call)?.hasMoved || call.type === "hold") return "There was nothing to stop.";
        if (control !== "gate") return `The ${control} has control, so nothing was sent.`;
        // A landing is safer than a hover that nobody watches, so only a cancellation stops one.
        if (landing && cause !== "cancelled") return "It was left to land.";
        // Told to hold, a take-off that has not lifted yet would stay armed on the ground.
        const outcome = await (in_air === false ? autopilot.command("Land") : halt(autopilot));
        if (outcome.status !== "done") throw new Error(outcome.message);
        return in_air === false ? "It was told to stay on the ground." : "It was told to hold.";
      }),
  };
}
