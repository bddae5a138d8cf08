import type { Stats } from "node:fs";
import { readdir, realpath, stat } from "node:fs/promises";
import { join, resolve } from "node:path";
import { fileURLToPath } from "node:url";
import { invalidOption, isRowtideError, messageOf, RowtideError } from "@rowtide/core";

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

export const codeOf = (error: unknown): string | undefined => (error as NodeJS.ErrnoException | undefined)?.code;

export function ioError(action: "read" | "write", path: string, cause: unknown): RowtideError {
  if (isRowtideError(cause)) return cause;
  if (action === "read" && codeOf(cause) === "ENOENT") {
    const hint = /[*?]/.test(path) ? "; to choose files, name their folder and set 'source.path.regex-pattern'" : "";
    return new RowtideError("NOT_FOUND", `there is no file or folder ${resolve(path)}${hint}`, { cause });
  }
  return new RowtideError("IO_ERROR", `cannot ${action} ${path}: ${messageOf(cause)}`, { cause });
}

export interface InputFile {
  readonly path: string;
  /** Undefined for standard input and pipes. */
  readonly stats: Pick<Stats, "size" | "mtimeMs"> | undefined;
}

/** Numbers in names count by value, so that `part-2` comes before `part-10`. No locale has a say. */
const sortKey = (name: string): string => `${name.replace(/\d+/g, (digits) => digits.padStart(32, "0"))}\0${name}`;

/** The file, or the files under the folder in the order of their names. As in Flink, `.` and `_` start hidden names. */
export async function listFiles(root: string, pattern: RegExp | undefined): Promise<InputFile[]> {
  if (isStandardInput(root)) return [{ path: root, stats: undefined }];
  const files: InputFile[] = [];
  const visited = new Set<string>();

  async function visit(path: string): Promise<void> {
    try {
      const stats = await stat(path);
      if (stats.isDirectory()) await visitFolder(path);
      else if (path === root) files.push({ path, stats: stats.isFile() ? stats : undefined });
      else if (stats.isFile() && (!pattern || resolve(path).search(pattern) >= 0)) {
        files.push({ path, stats: { size: stats.size, mtimeMs: stats.mtimeMs } });
      }
    } catch (error) {
      throw ioError("read", path, error);
    }
  }

  async function visitFolder(folder: string): Promise<void> {
    // Links can lead to a folder twice, or in a circle.
    const real = await realpath(folder);
    if (visited.has(real)) return;
    visited.add(real);
    const names = (await readdir(folder)).filter((name) => !/^[._]/.test(name));
    const keyed = names.map((name) => ({ name, key: sortKey(name) })).sort((a, b) => (a.key < b.key ? -1 : 1));
    for (const { name } of keyed) await visit(join(folder, name));
  }

  await visit(root);
  return files;
}
