import { randomUUID } from "node:crypto";
import { type FileHandle, link, lstat, mkdir, open, rename, rm } from "node:fs/promises";
import { dirname, join } from "node:path";
import { alreadyExists, codeOf } from "../errors.js";

/** A file that is written under a hidden name, and gets its own only when it is whole and on disk. */
export class StagedFile {
  #isSealed = false;

  private constructor(
    readonly path: string,
    private readonly hiddenPath: string,
    private readonly handle: FileHandle,
  ) {}

  static async create(path: string, mode?: number): Promise<StagedFile> {
    await mkdir(dirname(path), { recursive: true });
    const hiddenPath = join(dirname(path), `.rowtide-${randomUUID()}.inprogress`);
    return new StagedFile(path, hiddenPath, await open(hiddenPath, "wx", mode));
  }

  append(bytes: Uint8Array): Promise<void> {
    return this.handle.appendFile(bytes);
  }

  async seal(): Promise<void> {
    if (this.#isSealed) return;
    this.#isSealed = true;
    await this.handle.sync();
    await this.handle.close();
  }

  async publish(mayReplace: boolean): Promise<void> {
    await this.seal();
    if (mayReplace) await rename(this.hiddenPath, this.path);
    else await this.#renameUnlessTaken();
    await syncFolder(dirname(this.path));
  }

  async discard(): Promise<void> {
    await this.handle.close();
    await rm(this.hiddenPath, { force: true });
  }

  /** A link fails if the name is taken, where a rename would replace the file. Not every file system has links. */
  async #renameUnlessTaken(): Promise<void> {
    try {
      await link(this.hiddenPath, this.path);
    } catch {
      if (await lstat(this.path).catch(() => undefined)) throw alreadyExists(this.path);
      return rename(this.hiddenPath, this.path);
    }
    await rm(this.hiddenPath);
  }
}

/** Makes a new name outlast a power cut, on the systems that can. */
async function syncFolder(path: string): Promise<void> {
  let folder: FileHandle | undefined;
  try {
    folder = await open(path, "r");
    await folder.sync();
  } catch (error) {
    if (!["EISDIR", "EPERM", "EACCES", "EINVAL", "ENOTSUP"].includes(codeOf(error) ?? "")) throw error;
  } finally {
    await folder?.close();
  }
}
