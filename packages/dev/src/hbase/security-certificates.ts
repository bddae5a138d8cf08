import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { runCommand } from "../frame/index.js";

/** Paths of PEM files. */
export interface Certificates {
  readonly authority: string;
  /** A key with its certificate, for `localhost` and 127.0.0.1. It serves clients too. */
  readonly server: string;
  /** A key with its certificate. */
  readonly client: string;
}

/** Makes a new authority in a new folder, and two identities that it has signed. */
export async function makeCertificates(folder: string): Promise<Certificates> {
  mkdirSync(folder, { recursive: true });
  async function issue(name: string, ...more: string[]): Promise<void> {
    const key = ["-newkey", "rsa:2048", "-nodes", "-keyout", `${name}.key`];
    const certificate = ["-subj", `/CN=${name}`, "-days", "7", "-out", `${name}.crt`];
    await runCommand("openssl", ["req", "-x509", ...key, ...certificate, ...more], { cwd: folder });
  }
  async function identity(name: string, ...more: string[]): Promise<string> {
    await issue(
      name,
      "-CA",
      "authority.crt",
      "-CAkey",
      "authority.key",
      "-addext",
      "basicConstraints=CA:FALSE",
      ...more,
    );
    const path = join(folder, `${name}.pem`);
    writeFileSync(path, Buffer.concat(["key", "crt"].map((part) => readFileSync(join(folder, `${name}.${part}`)))));
    return path;
  }
  await issue("authority");
  // HBase tells a store's kind from its name.
  const authority = join(folder, "authority.pem");
  writeFileSync(authority, readFileSync(join(folder, "authority.crt")));
  const names = ["-addext", "subjectAltName=DNS:localhost,IP:127.0.0.1"];
  return { authority, server: await identity("localhost", ...names), client: await identity("client", ...names) };
}
