import { type EngineInfo, LOOPBACK, launch, type RunningEngine, type StartOptions } from "../frame/index.js";
import { type ObkvStandIn, startObkvStandIn } from "../obkv-stand-in/index.js";
import { type KernelOptions, startKernel } from "./kernel.js";
import { relayToSocket } from "./relay.js";

export interface OceanBaseOptions extends StartOptions, KernelOptions {}

export interface OceanBase extends EngineInfo {
  readonly sqlPort: number;
  /** The kernel has no OBKV ports. These are a stand-in's, which stores into it. */
  readonly standIn: ObkvStandIn;
}

/** A real OceanBase kernel from PyPI. Its address is its SQL port, where root has no password. */
export function startOceanBase(options: OceanBaseOptions = {}): Promise<OceanBase & RunningEngine> {
  return launch("oceanbase", options, async (run) => {
    const sqlPort = await run.port(2881);
    const ports = { rpcPort: await run.port(2882), odpPort: await run.port(2885), configPort: await run.port(2886) };
    const socketPath = await startKernel(run, options);
    run.onStop(await relayToSocket(sqlPort, socketPath));
    const standIn = await startObkvStandIn({ kernel: { host: LOOPBACK, port: sqlPort, user: "root" }, ...ports });
    run.onStop(() => standIn.close());
    const address = `${LOOPBACK}:${sqlPort}`;
    const description = [
      `OceanBase (seekdb 1.3): SQL on ${address}, user root, tenant sys, no password, database test.`,
      `An OBKV stand-in, not a real server, stores into it: RPC port ${standIn.rpcPort}, ODP port ${standIn.odpPort},`,
      `config URL ${standIn.configUrl}`,
    ].join(" ");
    return { address, description, sqlPort, standIn };
  });
}
