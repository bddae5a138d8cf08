import { compileJava, mavenClasspath } from "../../../dev/src/frame/index.js";

/** Compiles a program on OceanBase's HBase client, in the versions that the Flink connector pins. */
export async function withHBaseClient(source: string): Promise<string> {
  const jars = ["com.oceanbase:obkv-hbase-client:2.4.0", "com.oceanbase:obkv-table-client:2.2.0.2"];
  return compileJava([source], await mavenClasspath("obkv-hbase-client", jars));
}
