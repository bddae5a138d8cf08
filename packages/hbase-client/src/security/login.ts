import { access, constants } from "node:fs/promises";
import { createRequire } from "node:module";
import { messageOf, RowtideError } from "@rowtide/core";
import type { Keytab } from "../config/security.js";
import type { GssLogin } from "./gss.js";
import { type KerberosPackage, kerberosPackageLogin } from "./gss-kerberos.js";
import { type KoffiPackage, loadGssLibrary } from "./gss-library.js";
import { nativeLogin } from "./gss-native.js";

/** The optional peers, the more capable first. */
const BINDINGS: Readonly<Record<string, (loaded: unknown) => GssLogin>> = {
  koffi: (loaded) => nativeLogin(loadGssLibrary(loaded as KoffiPackage)),
  kerberos: (loaded) => kerberosPackageLogin(loaded as KerberosPackage),
};

let binding: GssLogin | undefined;
/** Logins share ticket caches and the environment, so they take turns. */
let lastLogin: Promise<unknown> = Promise.resolve();

function loadBinding(): GssLogin {
  const load = createRequire(import.meta.url);
  const faults: string[] = [];
  for (const [name, bind] of Object.entries(BINDINGS)) {
    try {
      return bind(load(name));
    } catch (error) {
      faults.push(`${name}: ${messageOf(error).split("\n", 1)[0]}`);
    }
  }
  const cure = "run npm install kerberos, or for the levels integrity and privacy npm install koffi";
  throw new RowtideError("MISSING_PREREQUISITE", `Kerberos needs a native package; ${cure} (${faults.join("; ")})`);
}

/** Each connection logs in afresh, so it takes up a renewed ticket, or gets a new one from the keytab. */
export async function logIn(serverPrincipal: string, keytab: Keytab | undefined): ReturnType<GssLogin> {
  binding ??= loadBinding();
  const login = binding;
  if (keytab) {
    await access(keytab.path, constants.R_OK).catch((cause: unknown) => {
      throw new RowtideError("AUTHENTICATION_FAILED", `cannot read the Kerberos keytab: ${messageOf(cause)}`, {
        cause,
      });
    });
  }
  const turn = lastLogin.then(() => login(serverPrincipal, keytab));
  lastLogin = turn.catch(() => {});
  return turn.catch((cause: unknown) => {
    throw loginError(cause, serverPrincipal, keytab);
  });
}

function loginError(cause: unknown, serverPrincipal: string, keytab: Keytab | undefined): RowtideError {
  const detail = messageOf(cause);
  if (/Cannot contact any KDC/i.test(detail)) {
    return new RowtideError("UNREACHABLE", `the Kerberos login failed: ${detail}`, { retryable: true, cause });
  }
  let what = keytab
    ? `Kerberos does not accept the principal ${keytab.principal} with the keytab ${keytab.path}`
    : "there is no valid Kerberos ticket; run kinit, or set hbase.client.keytab.file and hbase.client.keytab.principal";
  if (/Server .*not found|Cannot find KDC/i.test(detail)) {
    what = `Kerberos does not know the server's principal ${serverPrincipal}; check hbase.regionserver.kerberos.principal and hbase.master.kerberos.principal`;
  }
  return new RowtideError("AUTHENTICATION_FAILED", `${what} (${detail})`, { cause });
}
