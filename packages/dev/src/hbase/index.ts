import { writeFileSync } from "node:fs";
import { delimiter, join } from "node:path";
import {
  type EngineInfo,
  type EngineRun,
  freePort,
  LOOPBACK,
  launch,
  type RunningEngine,
  type ServerProcess,
  type StartOptions,
} from "../frame/index.js";
import { clusterSettings, type Settings, writeConfiguration } from "./site.js";
import { DEFAULT_VERSION, HBASE_JVM_FLAGS, hbaseClasspath, hbaseRelease } from "./versions.js";

export interface HBaseOptions extends StartOptions {
  /** The default is `ROWTIDE_HBASE_VERSION`, or else 2.6.4. */
  readonly version?: string;
  /** Over ours in `hbase-site.xml`. `undefined` puts one of ours back to HBase's default. */
  readonly settings?: Settings;
  readonly coreSettings?: Settings;
  readonly jvmFlags?: readonly string[];
}

export interface RegionServer {
  readonly port: number;
  readonly process: ServerProcess;
}

export interface HBaseCluster extends EngineInfo {
  readonly version: string;
  /** Holds `hbase-site.xml`, as `HBASE_CONF_DIR` would. */
  readonly configurationFolder: string;
  /** In a standalone cluster this also runs ZooKeeper and the first region server. */
  readonly master: ServerProcess;
  /** Starts one more, in a JVM of its own. */
  addRegionServer(settings?: Settings): Promise<RegionServer>;
}

/** Real HBase from Maven jars. Its address is the ZooKeeper quorum. */
export function startHBase(options: HBaseOptions = {}): Promise<HBaseCluster & RunningEngine> {
  return launch("hbase", options, async (run) => {
    const { version, standalone } = hbaseRelease(options.version);
    const ports = {
      zookeeper: await run.port(2181),
      master: await run.port(16_000),
      regionServer: await run.port(16_020),
    };
    const jars = await hbaseClasspath(version, options);
    const separate = { "hbase.cluster.distributed": true };
    const settings = {
      ...clusterSettings(run.folder, ports),
      ...(standalone ? {} : { ...separate, "hbase.regionserver.hostname": "localhost" }),
      ...options.settings,
    };

    const startDaemon = (label: string, mainClass: string, site: Settings, ready: RegExp): Promise<ServerProcess> => {
      const configuration = writeConfiguration(join(run.folder, label), site, options.coreSettings);
      const flags = ["-Xmx2g", ...HBASE_JVM_FLAGS, `-Djava.io.tmpdir=${run.folder}`, ...(options.jvmFlags ?? [])];
      const args = [...flags, "-cp", `${configuration}${delimiter}${jars}`, `org.apache.hadoop.hbase.${mainClass}`];
      return run.start({ label: `HBase ${label}`, command: "java", args: [...args, "start"], ready });
    };
    const startRegionServer = async (port: number, more?: Settings): Promise<RegionServer> => {
      const site = { ...settings, ...separate, "hbase.regionserver.port": port, ...more };
      return { port, process: await startDaemon(`server-${port}`, "regionserver.HRegionServer", site, /Serving as/) };
    };

    options.onProgress?.(`Starting HBase ${version}`);
    if (!standalone) await startZooKeeper(run, ports.zookeeper);
    const [master] = await Promise.all([
      startDaemon("master", "master.HMaster", settings, /Master has completed initialization/),
      standalone || startRegionServer(ports.regionServer),
    ]);
    const address = `${LOOPBACK}:${ports.zookeeper}`;
    return {
      address,
      description: `HBase ${version}: 'zookeeper.quorum' = '${address}'`,
      version,
      configurationFolder: join(run.folder, "master"),
      master,
      addRegionServer: async (more) => startRegionServer(await freePort(), more),
    };
  });
}

async function startZooKeeper(run: EngineRun, port: number): Promise<void> {
  const folder = writeConfiguration(join(run.folder, "zookeeper"), {});
  const file = join(folder, "zoo.cfg");
  const lines = [`dataDir=${folder}`, `clientPort=${port}`, `clientPortAddress=${LOOPBACK}`, "maxClientCnxns=0"];
  writeFileSync(file, `${[...lines, "tickTime=2000", "admin.enableServer=false"].join("\n")}\n`);
  const classpath = `${folder}${delimiter}${await hbaseClasspath(DEFAULT_VERSION, run.options)}`;
  const args = ["-Xmx256m", "-cp", classpath, "org.apache.zookeeper.server.ZooKeeperServerMain", file];
  await run.start({ label: "ZooKeeper", command: "java", args, ready: /binding to port/ });
}
