// A Crazyflie 2.1 as a rigid body over a floor. Its frame is x forward, y left and z up.
const [mass, gravity, arm, torquePerNewton, motorLagS] = [0.027, 9.81, 0.0325, 0.006, 0.02];
const inertia = [1.66e-5, 1.66e-5, 2.93e-5];

const product = ([a, b, c, d], [w, x, y, z]) => [
  a * w - b * x - c * y - d * z,
  a * x + b * w + c * z - d * y,
  a * y - b * z + c * w + d * x,
  a * z + b * y - c * x + d * w,
];
const inverse = ([w, x, y, z]) => [w, -x, -y, -z];
const rotated = (by, vector) => product(product(by, [0, ...vector]), inverse(by)).slice(1);

export class Body {
  readonly position = [0, 0, 0];
  readonly velocity = [0, 0, 0];
  readonly spin = [0, 0, 0];
  attitude = [1, 0, 0, 0];
  /** What its accelerometer reads, in g. */
  felt = [0, 0, 1];
  /** From 0 to 1. */
  motors = [0, 0, 0, 0];
  hardestLanding = 0;
  private readonly thrusts = [0, 0, 0, 0];

  get yaw() {
    const [x, y] = rotated(this.attitude, [1, 0, 0]);
    return Math.atan2(y, x);
  }

  step(seconds) {
    const { position, velocity, spin, thrusts } = this;
    for (const [index, power] of this.motors.entries())
      thrusts[index] += ((0.0915 * power ** 2 + 0.0677 * power - thrusts[index]) * seconds) / motorLagS;
    const [a, b, c, d] = thrusts;
    const torque = [arm * (c + d - a - b), arm * (b + c - a - d), torquePerNewton * (b + d - a - c)];
    const push = rotated(this.attitude, [0, 0, (a + b + c + d) / mass]);
    if (position[2] <= 0 && (velocity[2] < 0 || push[2] <= gravity)) {
      this.hardestLanding = Math.max(this.hardestLanding, -velocity[2]);
      [position[2], this.felt] = [0, [0, 0, 1]];
      this.attitude = [Math.cos(this.yaw / 2), 0, 0, Math.sin(this.yaw / 2)];
      for (const vector of [velocity, spin]) vector.fill(0);
      return;
    }
    for (const axis of [0, 1, 2]) {
      spin[axis] += (torque[axis] / inertia[axis]) * seconds;
      velocity[axis] += (push[axis] - (axis === 2 ? gravity : 0)) * seconds;
      position[axis] += velocity[axis] * seconds;
    }
    const turned = product(this.attitude, [1, ...spin.map((rate) => (rate * seconds) / 2)]);
    this.attitude = turned.map((part) => part / Math.hypot(...turned));
    this.felt = [0, 0, (a + b + c + d) / mass / gravity];
  }
}
