import { compileJava, mavenClasspath } from "../../dev/src/frame/index.js";

/** The class path of a program on the direct-load client that the Flink connector uses. */
export async function withLoadClient(source: string): Promise<string> {
  const jars = ["com.oceanbase:obkv-table-client:2.2.0.2", "org.slf4j:slf4j-nop:1.7.36"];
  return compileJava([source], await mavenClasspath("obkv-table-client", jars));
}
