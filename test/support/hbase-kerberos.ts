import { readFileSync, realpathSync } from "node:fs";
import Module from "node:module";
import { join } from "node:path";
import { repoPath } from "./jobs.js";
import { installOutside } from "./npm-peer.js";

/** Installs one of the HBase client's optional peers outside the repo, and gives the `NODE_PATH` that finds it. */
export function installPeer(name: "koffi" | "kerberos"): Promise<string> {
  const { peerDependencies } = JSON.parse(readFileSync(repoPath("packages/hbase-client/package.json"), "utf8"));
  const wanted = `${name}@${peerDependencies[name]}`;
  // koffi comes with its binary. kerberos is compiled, against the headers of this Node and of libkrb5-dev.
  const env = {
    npm_config_ignore_scripts: String(name === "koffi"),
    npm_config_build_from_source: "true",
    npm_config_nodedir: join(realpathSync(process.execPath), "../.."),
  };
  return installOutside(wanted, env);
}

/** Lets this process, and those that it starts, log in to a cluster with Kerberos. */
export async function enableKerberos(cluster: { env: Readonly<Record<string, string>> }): Promise<void> {
  Object.assign(process.env, cluster.env, { NODE_PATH: await installPeer("koffi") });
  // Node has no public way to read NODE_PATH again.
  (Module as unknown as { _initPaths(): void })._initPaths();
}
