import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { LOOPBACK } from "../frame/index.js";

export type Settings = Readonly<Record<string, string | number | boolean | undefined>>;

export interface ClusterPorts {
  readonly zookeeper: number;
  readonly master: number;
  readonly regionServer: number;
}

/** A cluster on the local file system that listens on loopback alone. */
export function clusterSettings(folder: string, ports: ClusterPorts): Settings {
  return {
    "hbase.tmp.dir": join(folder, "tmp"),
    "hbase.rootdir": pathToFileURL(join(folder, "data")).href,
    "hbase.unsafe.stream.capability.enforce": false,
    "hbase.wal.provider": "filesystem",
    "hbase.zookeeper.quorum": LOOPBACK,
    "hbase.zookeeper.property.clientPort": ports.zookeeper,
    "hbase.master.port": ports.master,
    "hbase.regionserver.port": ports.regionServer,
    "hbase.master.info.port": -1,
    "hbase.regionserver.info.port": -1,
    "hbase.master.ipc.address": LOOPBACK,
    "hbase.regionserver.ipc.address": LOOPBACK,
    "hbase.master.hostname": "localhost",
    "hbase.unsafe.regionserver.hostname": "localhost",
    "zookeeper.session.timeout.localHBaseCluster": 40_000,
    // The flush procedure of 2.6.4 can hang for good when its region is already flushing.
    "hbase.flush.procedure.enabled": false,
    // The rest shorten waits that suit a large cluster.
    "hbase.master.wait.on.regionservers.maxtostart": 1,
    "hbase.procedure.remote.dispatcher.delay.msec": 10,
    "replication.source.sleepforretries": 50,
    "replication.source.maxretriesmultiplier": 1,
    "replication.sleep.before.failover": 500,
  };
}

const escapeXml = (text: string): string => text.replace(/[<&]/g, (character) => `&#${character.charCodeAt(0)};`);

/** A Hadoop `*-site.xml`. Settings that are `undefined` are left at their defaults. */
function siteXml(settings: Settings): string {
  const properties = Object.entries(settings)
    .filter(([, value]) => value !== undefined)
    .map(([name, value]) => `  <property><name>${name}</name><value>${escapeXml(String(value))}</value></property>\n`);
  return `<configuration>\n${properties.join("")}</configuration>\n`;
}

const LOGGING = `log4j.rootLogger=INFO,console
log4j.appender.console=org.apache.log4j.ConsoleAppender
log4j.appender.console.layout=org.apache.log4j.PatternLayout
log4j.appender.console.layout.ConversionPattern=%d{HH:mm:ss.SSS} %p %c{1}: %m%n
`;

/** Writes a folder to put at the front of a class path. */
export function writeConfiguration(folder: string, hbaseSite: Settings, coreSite: Settings = {}): string {
  mkdirSync(folder, { recursive: true });
  writeFileSync(join(folder, "hbase-site.xml"), siteXml(hbaseSite));
  writeFileSync(join(folder, "core-site.xml"), siteXml(coreSite));
  writeFileSync(join(folder, "log4j.properties"), LOGGING);
  return folder;
}
