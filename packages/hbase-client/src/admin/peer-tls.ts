import type { SecureContextOptions } from "node:tls";
import type { TlsSettings } from "../config/security.js";

/** Reads the stores for a replication peer's own TLS server. The code for TLS is loaded only by those who use it. */
export async function readTlsStores(settings: TlsSettings): Promise<SecureContextOptions> {
  return (await import("../security/tls.js")).secureOptionsOf(settings);
}
