import type { Keytab } from "../config/security.js";

/** The client's side of a GSS-API context. Its methods fail with the Kerberos library's own words. */
export interface GssContext {
  /** Takes the server's token, and gives the next one to send, which may be empty. */
  step(token: Buffer): Promise<Buffer>;
  readonly isEstablished: boolean;
  /** Whether `wrap` takes any data. If not, it can only make the answer that declines protection. */
  readonly wrapsData: boolean;
  wrap(data: Buffer, encrypt: boolean): Promise<Buffer>;
  unwrap(token: Buffer, mustBeEncrypted: boolean): Promise<Buffer>;
  dispose(): void;
}

/** Logs in from the keytab or else the ticket cache, and gives the first token for the server's principal. */
export type GssLogin = (
  serverPrincipal: string,
  keytab: Keytab | undefined,
) => Promise<{ context: GssContext; token: Buffer }>;

/** Tickets from a keytab stay in memory, where the library replaces them as they age, and leave the user's cache alone. */
export const privateCacheFor = ({ principal, path }: Keytab): string => `MEMORY:rowtide ${principal} ${path}`;

/** Mutual authentication, replay and sequence detection, confidentiality and integrity. */
export const GSS_FLAGS: number = 2 | 4 | 8 | 16 | 32;
