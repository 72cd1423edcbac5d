// The gRPC connection to a MAVSDK server. Streams are opened again when it breaks; a command never is.

import { Client, connectivityState, credentials } from "@grpc/grpc-js";
import type { Finding, Json, Outcome } from "../../../../index.js";
import { followedMessages, methodOf, results, type Streams, streamNames } from "./wire.js";

const reconnectMs = 500;
/** The server itself tries a command four times, half a second apart. */
const deadlineMs = 5000;

/** After these the vehicle may have had the command, although it never said so. */
const doubtful = ["Unknown", "Timeout", "ConnectionError"];

export interface Listener {
  received<Name extends keyof Streams>(name: Name, value: Streams[Name]): void;
  broke(): void;
}

/** The way to a vehicle, in MAVSDK's calls and streams. */
export interface VehicleLink {
  call(name: string, request?: object, limitMs?: number): Promise<Outcome>;
  /** Why it is down, if it knows. */
  readonly problem?: string;
  /** For `halo doctor`, from a vehicle that is not a PX4. */
  findings?(): Finding[];
  close(): void;
}

export class Link implements VehicleLink {
  private client?: Client;
  private cancelStreams: (() => void)[] = [];
  private retry?: NodeJS.Timeout;

  constructor(
    private readonly address: string,
    private readonly listener: Listener,
  ) {
    this.connect();
  }

  /** "done" is only an acknowledgement. Its result is the value that was asked for, if one was. */
  call(name: string, request: object = {}, limitMs = deadlineMs): Promise<Outcome> {
    const { client } = this;
    // gRPC would hold the call until it had a connection, and deliver it stale.
    if (client?.getChannel().getConnectivityState(false) !== connectivityState.READY) {
      return Promise.resolve({
        status: "refused",
        message: `there is no connection to MAVSDK, so ${name} was not sent`,
      });
    }
    const { of, method } = methodOf(name);
    return new Promise((resolve) => {
      client.makeUnaryRequest(
        method.path,
        method.requestSerialize,
        method.responseDeserialize,
        request,
        { deadline: Date.now() + limitMs },
        (error, reply) => {
          const { result: given, value } = (reply ?? {}) as { result?: { code: number } | null; value?: Json };
          const result = results[of]?.[given?.code ?? 0] ?? "Unknown";
          if (error) resolve({ status: "unknown", message: `MAVSDK did not answer ${name} (${error.details})` });
          else if (result === "Success") resolve({ status: "done", ...(value !== undefined && { result: value }) });
          else
            resolve({
              status: doubtful.includes(result) ? "unknown" : "refused",
              message: `${name} was answered with ${result}`,
            });
        },
      );
    });
  }

  close(): void {
    clearTimeout(this.retry);
    const { client } = this;
    this.client = undefined;
    for (const cancel of this.cancelStreams.splice(0)) cancel();
    client?.close();
  }

  private connect(): void {
    const options = {
      "grpc.enable_retries": 0,
      "grpc.enable_http_proxy": 0,
      "grpc.service_config_disable_resolution": 1,
      "grpc.use_local_subchannel_pool": 1,
    };
    const client = new Client(this.address, credentials.createInsecure(), options);
    this.client = client;
    const broke = (): void => {
      if (this.client !== client) return;
      this.close();
      this.retry = setTimeout(() => this.connect(), reconnectMs);
      this.listener.broke();
    };
    const subscriptions = streamNames.flatMap((name): [keyof Streams, object][] =>
      name === "Message" ? followedMessages.map((message) => [name, { name: message }]) : [[name, {}]],
    );
    for (const [name, request] of subscriptions) {
      const { path, requestSerialize, responseDeserialize } = methodOf(`Subscribe${name}`).method;
      const stream = client.makeServerStreamRequest(path, requestSerialize, responseDeserialize, request);
      stream.on("data", ({ value }) => this.client === client && value !== null && this.listener.received(name, value));
      // A server may lack a plugin. Such a stream is silent, and the rules that need it do not hold.
      const ended = name === "ConnectionState" ? broke : (): void => undefined;
      stream.on("error", ended).on("end", ended);
      this.cancelStreams.push(() => stream.cancel());
    }
  }
}
