// How a config names a vehicle.
import { z } from "zod";
import { fields } from "../../../../index.js";

export const homeShape = fields({
  lat: z.number().min(-85).max(85),
  lon: z.number().min(-180).max(180),
  amsl_m: z.number().min(-500).max(9000),
});

/** These stand at the top of a config, or in a `use: mavsdk` entry. */
export const vehicleOptions = {
  connect: z
    .string()
    .regex(
      /^((udp|tcp)(in|out)?:\/\/[\w.-]*:\d{1,5}|serial(_flowcontrol)?:\/\/[\w./\\:+-]+:\d+)$/,
      "expected where the vehicle is, as in udpin://127.0.0.1:14540 or serial:///dev/ttyUSB0:57600. A Crazyflie's radio goes under `crazyflie`",
    )
    .optional(),
  mavsdk_server: z.string().min(1).optional(),
  /** The gRPC port of the server that `connect` starts. A fixed one can be firewalled. */
  mavsdk_port: z.int().min(1).max(65_535).optional(),
  home: homeShape.optional(),
};

export const connectorOptions = fields({
  address: z
    .string()
    .regex(
      /^(\[[\da-f:]+\]|[\w.-]+):\d{1,5}$/i,
      "expected the HOST:PORT of mavsdk_server's gRPC port, as in 127.0.0.1:50051",
    )
    .optional(),
  ...vehicleOptions,
}).refine(({ address, connect }) => (address === undefined) !== (connect === undefined), {
  message: "needs either `connect`, as in udpin://127.0.0.1:14540, or the `address` of a mavsdk_server that you run",
});

export type VehicleOptions = z.output<typeof connectorOptions>;
