import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { compileJava, type MavenDependency, mavenClasspath } from "../../packages/dev/src/frame/index.js";
import { HBASE_JVM_FLAGS, hbaseClasspath } from "../../packages/dev/src/hbase/versions.js";
import { type Arena, benchPath, type Program } from "../harness/index.js";

const FLINK_PARTS = [
  "clients",
  "table-api-java-bridge",
  "table-planner-loader",
  "table-runtime",
  "connector-files",
  "csv",
];

/** The connector brings no Hadoop, and the commons-io and ZooKeeper that it would inherit fail on JDK 17. */
const FLINK_JARS: readonly MavenDependency[] = [
  "org.apache.flink:flink-connector-hbase-2.2:4.0.0-1.19",
  ...FLINK_PARTS.map((part) => `org.apache.flink:flink-${part}:1.19.3`),
  { id: "org.apache.hadoop:hadoop-common:2.10.2", exclude: ["org.slf4j:slf4j-log4j12", "org.slf4j:slf4j-reload4j"] },
  "commons-io:commons-io:2.15.1",
  { id: "org.apache.zookeeper:zookeeper:3.8.4", exclude: ["ch.qos.logback:*"] },
];

const java = (classpath: string, ...args: string[]): Program => ({
  command: "java",
  args: ["-XX:+UseParallelGC", ...HBASE_JVM_FLAGS, "-cp", classpath, ...args],
});

export async function flinkJob(arena: Arena, sql: string, parallelism: number): Promise<Program> {
  const classpath = await compileJava(
    [benchPath("hbase/FlinkJob.java")],
    await mavenClasspath("flink-hbase", FLINK_JARS),
  );
  const file = join(arena.folder, "flink.sql");
  writeFileSync(file, sql);
  return java(classpath, "FlinkJob", file, String(parallelism));
}

export async function clientJob(...args: string[]): Promise<Program> {
  return java(await compileJava([benchPath("hbase/ClientJob.java")], await hbaseClasspath()), "ClientJob", ...args);
}
