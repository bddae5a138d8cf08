import { once } from "node:events";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { type EngineName, type RunningEngine, startEngine } from "../../packages/dev/src/index.js";

/** Starts each engine when a test first asks for it, shares it among all test files, and stops it at the end. */
export default async function shareEngines() {
  const engines = new Map<string, Promise<RunningEngine>>();
  const server = createServer(async (request, response) => {
    const name = request.url?.slice(1) as EngineName;
    try {
      if (!engines.has(name)) engines.set(name, startEngine(name, { ports: "free", onProgress: console.error }));
      response.end((await engines.get(name))?.address);
    } catch (error) {
      response.writeHead(500).end(String(error));
    }
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  process.env.ROWTIDE_SHARED_ENGINES = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
  return async () => {
    server.close().closeAllConnections();
    await Promise.allSettled([...engines.values()].map(async (engine) => (await engine).stop()));
  };
}
