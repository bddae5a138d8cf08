import { fileURLToPath } from "node:url";
import { invalidOption, RowtideError } from "@rowtide/core";

export const isStandardInput = (path: string): boolean => path === "-" || path === "/dev/stdin";

/** The path that the `path` option names. */
export function localPath(path: string): string {
  if (path === "") throw invalidOption("path", "'path' is empty");
  const scheme = /^([a-z][a-z\d+.-]+):\//i.exec(path)?.[1]?.toLowerCase();
  if (scheme === undefined) return path;
  if (scheme !== "file") {
    throw new RowtideError("UNSUPPORTED", `'path' is on ${scheme}, but only local files can be used`, {
      option: "path",
    });
  }
  try {
    // Flink takes these characters as part of the name.
    return fileURLToPath(path.replace(/[#?]|%(?![\da-f]{2})/gi, encodeURIComponent));
  } catch {
    throw invalidOption("path", `'path' is not the URL of a local file; write it as file:///folder/name`);
  }
}
