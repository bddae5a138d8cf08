import { expect, test } from "vitest";
import { scratchFolder } from "../../../test/support/index.js";
import { databendPython } from "../src/databend/index.js";
import { assetPath, runCommand } from "../src/frame/index.js";

async function runBesideFront(script: string, env = {}) {
  const options = { cwd: scratchFolder(), env: { PYTHONPATH: assetPath("databend"), ...env } };
  return JSON.parse(await runCommand(await databendPython(), ["-B", "-c", script], options));
}

test("the engine's start-up report ends at the dead-end proxy, whatever the user's proxy settings", async () => {
  const script = `
import json, socket, threading
from pathlib import Path
import containment
from engine import Context

isolated = containment.contain()
[proxy] = containment._dead_ends
proxy.listen()
requests = []

def refuse():
    with proxy.accept()[0] as client:
        requests.append(client.recv(7).decode())

thread = threading.Thread(target=refuse, daemon=True)
thread.start()
rows = Context(Path("data").resolve()).run("SELECT 1 AS one").rows()
thread.join(60)
interfaces = [name for _, name in socket.if_nameindex()]
print(json.dumps({"isolated": isolated, "interfaces": interfaces, "requests": requests, "rows": rows}))`;
  const seen = await runBesideFront(script, { NO_PROXY: "*", no_proxy: "*" });
  expect(seen).toMatchObject({ requests: ["CONNECT"], rows: [{ one: 1 }] });
  if (seen.isolated) expect(seen.interfaces).toEqual(["lo"]);
});

test("the engine cannot be loaded before it is contained", async () => {
  const script = `
import json, sys
from pathlib import Path
import engine

# Should the guard fail, this stands in for the wheel.
sys.modules["databend"] = object()
try:
    engine.Context(Path("data"))
except RuntimeError as error:
    print(json.dumps(str(error)))`;
  expect(await runBesideFront(script)).toMatch(/telemetry is not contained/);
});
