import { assetPath, LOOPBACK, launch, pythonWith, type RunningEngine, type StartOptions } from "../frame/index.js";

const VERSION = "1.2.895";
const USUAL_PORT = 8000;

/** The interpreter that has the engine's wheel. Importing it there sends telemetry, unless `containment.py` ran first. */
export const databendPython = (options?: StartOptions): Promise<string> =>
  pythonWith(
    "Databend",
    { leastMinor: 12, requirements: [`databend==${VERSION}`, "pyarrow==26.0.1", "tzdata==2026.6"] },
    options,
  );

/** The real engine behind an HTTP front of our own, since the wheel has no HTTP handler. */
export function startDatabend(options: StartOptions = {}): Promise<RunningEngine> {
  return launch("Databend", options, async (run) => {
    const port = await run.port(USUAL_PORT);
    await run.start({
      label: "Databend",
      command: await databendPython(options),
      // No bytecode is written into the installation, and the user's PYTHON* variables are not read.
      args: ["-B", "-E", assetPath("databend", "front.py"), String(port), "data"],
      ready: /is ready on port/,
    });
    const address = `${LOOPBACK}:${port}`;
    const login = "user root with no password, or databend with the password databend";
    return {
      address,
      description: `Databend ${VERSION} (real engine, emulated HTTP) at databend://${address}, ${login}`,
    };
  });
}
