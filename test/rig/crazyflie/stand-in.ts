// A Crazyflie as cflib meets it. The stories in crazyflie.test.ts hold it to what Bitcraze's firmware does.
import { onTestFinished } from "vitest";
import { wrapped } from "../../../src/domains/uav/vehicle.js";
import { decksOf, Logs, listen, packet, ports } from "./crtp.js";

const stepS = 0.005;
const timesRealTime = 3;

/** The firmware's trajectory: degree seven, from a position, speed and acceleration to rest, with no jerk at either end. */
function curve([p, v, a], goal, seconds) {
  const [d, b, c] = [goal - p, v * seconds, a * seconds ** 2];
  const terms = [
    p,
    b,
    c / 2,
    0,
    35 * d - 20 * b - 5 * c,
    -84 * d + 45 * b + 10 * c,
    70 * d - 36 * b - 7.5 * c,
    -20 * d + 10 * b + 2 * c,
  ];
  const derived = (of) => of.slice(1).map((term, power) => (term * (power + 1)) / seconds);
  const all = [terms, derived(terms), derived(derived(terms))];
  return (time) => all.map((of) => of.reduceRight((sum, term) => sum * Math.min(1, time / seconds) + term, 0));
}

/** Version 7 arms by itself. From 8 there is a new go_to, and from 12 arming has a port of its own, which this one needs. */
export async function standIn({ protocol = 7, decks = true }) {
  const [position, velocity] = [
    [0, 0, 0, 0],
    [0, 0, 0, 0],
  ];
  const armsItself = protocol < 12;
  const state = { now: 0, armed: armsItself, poweredAt: Number.NEGATIVE_INFINITY, hardestLanding: 0, plan: undefined };
  const goal = () => state.plan?.curves.map((at) => at(state.now - state.plan.since)) ?? position.map((p) => [p, 0, 0]);
  const fly = (from, to, seconds, lands = false) => {
    const yaw = from[3][0] + wrapped(to[3] - from[3][0]);
    const curves = to.with(3, yaw).map((end, axis) => curve(from[axis], end, seconds));
    state.plan = { curves, since: state.now, endsAt: lands ? state.now + seconds : Number.POSITIVE_INFINITY };
  };
  const command = (data) => {
    const numbers = (offset, count) =>
      Array.from({ length: count }, (_, index) => data.readFloatLE(offset + 4 * index));
    if (data[0] === 3) state.plan = undefined;
    if (data[0] === (protocol < 8 ? 4 : 12)) {
      const [x, y, z, yaw, seconds] = numbers(protocol < 8 ? 3 : 4, 5);
      fly(
        goal(),
        [x, y, z, (yaw * 180) / Math.PI].map((to, axis) => to + (data[2] ? goal()[axis][0] : 0)),
        seconds,
      );
    }
    if (data[0] !== 8) return 0;
    if (Number.isFinite(state.plan?.endsAt)) return 1;
    const from = goal().map(([p]) => [p, 0, 0]);
    fly(from, from.map(([p]) => p).with(2, data.readFloatLE(2)), data.readFloatLE(11), true);
    return 0;
  };
  const info = () => 1 | (armsItself ? 4 : 0) | (state.armed ? 10 : 0) | (state.now - state.poweredAt < 2 ? 16 : 0);
  const estimates = ["x", "y", "z"].flatMap((name, axis) => [
    [`stateEstimate.${name}`, ["float", () => position[axis]]],
    [`stateEstimate.v${name}`, ["float", () => velocity[axis]]],
  ]);
  const variables = {
    ...Object.fromEntries(estimates),
    "stateEstimate.yaw": ["float", () => wrapped(position[3])],
    "supervisor.info": ["u16", info],
    "kalman.varPX": ["float", () => 0.001],
    "kalman.varPY": ["float", () => 0.001],
    ...(decks && decksOf(() => position[2])),
  };
  const logs = new Logs(variables, (bytes) => radio.send(bytes));
  const radio = await listen(({ port, channel, data }) => {
    const reply = (...parts) => radio.send(packet(port, channel, ...parts));
    if (port === ports.link) reply(channel === 1 ? "Bitcraze Crazyflie" : data);
    if (port === ports.platform && channel === 1) reply([0, protocol]);
    if (port === (armsItself ? ports.platform : 9) && channel === (armsItself ? 0 : 1) && data[0] === 1)
      state.armed = armsItself || data[1] === 1;
    if (port === ports.memory) reply([1, 0]);
    if (port === ports.param) reply([3, 0, 0, 0, 0, 0, 0]);
    if (port === ports.commander) reply(data.subarray(0, 3), [command(data)]);
    // The only setpoint that cflib sends unasked has no thrust.
    if (port === ports.setpoint) state.plan = undefined;
    if (port === ports.log && !logs.answer({ channel, data }))
      reply(channel === 0 ? [3, logs.count, 0, 0, 0, 0, 0] : [data[0], 0, 0]);
  });

  const step = () => {
    state.now += stepS;
    if (state.now > state.plan?.endsAt) state.plan = undefined;
    const isPowered = state.armed && state.plan !== undefined;
    if (isPowered) state.poweredAt = state.now;
    for (const [axis, [aim]] of goal().entries()) {
      // Its position loop has a gain of two, and takes no speed from the trajectory.
      const push = isPowered ? ((axis === 3 ? 6 : 2) * (aim - position[axis]) - velocity[axis]) / 0.15 : 0;
      velocity[axis] += (push - (axis === 2 && !isPowered ? 9.81 : 0)) * stepS;
    }
    if (position[2] <= 0 && velocity[2] <= 0) {
      state.hardestLanding = Math.max(state.hardestLanding, -velocity[2]);
      velocity.fill(0);
      position[2] = 0;
    }
    for (const axis of position.keys()) position[axis] += velocity[axis] * stepS;
    logs.tick(Math.round(state.now * 1000));
  };
  const timer = setInterval(() => {
    for (let count = 0; count < (0.01 * timesRealTime) / stepS; count++) step();
  }, 10);
  onTestFinished(() => clearInterval(timer));
  const isPowered = () => state.now - state.poweredAt < 0.1;
  return { radio, position, velocity, yaw: () => position[3], isPowered, state };
}
