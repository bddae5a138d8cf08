import { setMaxListeners } from "node:events";
import { constants } from "node:os";
import { type Logger, RowtideError } from "@rowtide/core";

// Ctrl-C reaches us twice under `npm run` or `npx`: from the terminal, and passed on by npm.
const ECHO_MS = 250;

/** The first SIGINT or SIGTERM aborts the signal, and the second ends the process. */
export function stopSignal(logger: Logger): AbortSignal {
  const stop = new AbortController();
  setMaxListeners(0, stop.signal);
  let firstAt = 0;
  for (const name of ["SIGINT", "SIGTERM"] as const) {
    process.on(name, () => {
      if (stop.signal.aborted) {
        if (name === "SIGINT" && performance.now() - firstAt < ECHO_MS) return;
        process.exit(128 + constants.signals[name]);
      }
      logger.info(`${name}: stopping. A second signal exits at once.`);
      firstAt = performance.now();
      stop.abort(new RowtideError("STOPPED", `stopped by ${name}`));
    });
  }
  return stop.signal;
}
