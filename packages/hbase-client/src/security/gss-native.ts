import type { Keytab } from "../config/security.js";
import { GSS_FLAGS, type GssContext, type GssLogin, privateCacheFor } from "./gss.js";
import { type GssLibrary, type Handle, inputBuffer, outputBuffer } from "./gss-library.js";

/** 1.2.840.113554.1.2.2 */
const KERBEROS_OID = { length: 9, elements: Buffer.from("2a864886f712010202", "hex") };
const KERBEROS_ONLY = { count: 1, elements: KERBEROS_OID };
const TO_INITIATE = 1;
const DEFAULT = 0;
const COMPLETE = 0;

/** Logs in through the system's GSS-API library, which can protect data at every level. */
export function nativeLogin(gss: GssLibrary): GssLogin {
  return async (serverPrincipal, keytab) => {
    const context = new NativeContext(gss);
    try {
      await context.prepare(serverPrincipal, keytab);
      return { context, token: await context.step(Buffer.alloc(0)) };
    } catch (error) {
      context.dispose();
      throw error;
    }
  };
}

class NativeContext implements GssContext {
  readonly wrapsData = true;
  isEstablished = false;
  readonly #client: Handle = [null];
  readonly #server: Handle = [null];
  readonly #credentials: Handle = [null];
  readonly #context: Handle = [null];

  constructor(private readonly gss: GssLibrary) {}

  async prepare(serverPrincipal: string, keytab: Keytab | undefined): Promise<void> {
    const { importName, acquireCredentials } = this.gss;
    importName(inputBuffer(Buffer.from(serverPrincipal)), null, this.#server);
    if (keytab) importName(inputBuffer(Buffer.from(keytab.principal)), null, this.#client);
    const elements = keytab && [
      { key: "client_keytab", value: keytab.path },
      { key: "ccache", value: privateCacheFor(keytab) },
    ];
    const store = elements ? { count: elements.length, elements } : null;
    await acquireCredentials.inBackground(
      this.#client[0],
      DEFAULT,
      KERBEROS_ONLY,
      TO_INITIATE,
      store,
      this.#credentials,
      null,
      null,
    );
  }

  async step(token: Buffer): Promise<Buffer> {
    const output = outputBuffer();
    const peers = [this.#credentials[0], this.#context, this.#server[0], KERBEROS_OID];
    const tokens = [inputBuffer(token), null, output];
    const status = await this.gss.initContext.inBackground(...peers, GSS_FLAGS, DEFAULT, null, ...tokens, null, null);
    this.isEstablished = status === COMPLETE;
    return this.gss.takeBuffer(output);
  }

  async wrap(data: Buffer, encrypt: boolean): Promise<Buffer> {
    const output = outputBuffer();
    const wasEncrypted = [0];
    this.gss.wrap(this.#context[0], Number(encrypt), DEFAULT, inputBuffer(data), wasEncrypted, output);
    const token = this.gss.takeBuffer(output);
    if (encrypt && !wasEncrypted[0]) throw new Error("the library did not encrypt a message");
    return token;
  }

  async unwrap(token: Buffer, mustBeEncrypted: boolean): Promise<Buffer> {
    const output = outputBuffer();
    const wasEncrypted = [0];
    this.gss.unwrap(this.#context[0], inputBuffer(token), output, wasEncrypted, null);
    const data = this.gss.takeBuffer(output);
    if (mustBeEncrypted && !wasEncrypted[0]) throw new Error("a message was not encrypted");
    return data;
  }

  /** The library empties each handle, so a later call fails and a second release does nothing. */
  dispose(): void {
    const { gss } = this;
    if (this.#context[0]) gss.deleteContext(this.#context, null);
    if (this.#credentials[0]) gss.releaseCredentials(this.#credentials);
    for (const name of [this.#client, this.#server]) if (name[0]) gss.releaseName(name);
  }
}
