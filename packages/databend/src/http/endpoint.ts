import { invalidOption, type RowtideError } from "@rowtide/core";

/** Where a server is, and how to talk to it. */
export interface Endpoint {
  /** Tried in turn when one cannot be reached. */
  readonly origins: readonly string[];
  readonly database: string | undefined;
  readonly user: string;
  readonly password: string;
  readonly token: string | undefined;
  readonly tokenFile: string | undefined;
  readonly warehouse: string | undefined;
  readonly tenant: string | undefined;
  readonly role: string | undefined;
  readonly caFile: string | undefined;
  readonly certFile: string | undefined;
  readonly keyFile: string | undefined;
  readonly presign: "auto" | "on" | "off";
  readonly connectTimeoutMs: number;
  readonly requestTimeoutMs: number;
  readonly retries: number;
  readonly retryDelayMs: number;
  readonly pagination: Readonly<Record<string, number | undefined>>;
  readonly settings: Readonly<Record<string, string>>;
}

export interface ConnectionOptions {
  readonly url: string;
  readonly username?: string | undefined;
  readonly password?: string | undefined;
  readonly properties?: Readonly<Record<string, string>>;
}

const URL_PARTS =
  /^(?:jdbc:)?(databend|(?:databend\+)?https?):\/\/(?:([^/?#]*)@)?([^/?#@]+)(?:\/([^/?#@]*))?(?:\?([^#]*))?$/i;
const HOST = /^(\[[\da-f:.]+\]|[\w.-]+)(?::(\d{1,5}))?$/i;
const FLAG = { true: true, false: false };
const SSL_MODES = { disable: false, enable: true, require: true, "verify-ca": true, "verify-full": true };
const PRESIGN_MODES = { auto: "auto", detect: "auto", on: "on", off: "off" } as const;

/** Parameters of the official drivers that steer only those drivers. */
const DRIVER_ONLY = new Set(
  `login session_token copy_purge null_display binary_format use_verify debug strnull query_timeout socket_timeout
   load_balancing_policy max_failover_retry auto_discovery node_discovery_interval
   body_format query_result_format`.split(/\s+/),
);

// The URL may hold a password or a token, so no message quotes it.
const badUrl = (reason: string): RowtideError => invalidOption("url", `option 'url' ${reason}`);

/** Reads the URL forms of the JDBC, Rust, Node and Go drivers. */
export function parseEndpoint(options: ConnectionOptions): Endpoint {
  if ((options.username === undefined) !== (options.password === undefined)) {
    throw invalidOption("username", "options 'username' and 'password' go together: give both or neither");
  }
  const [, scheme, userInfo = "", hosts, path, query] = URL_PARTS.exec(options.url.trim()) ?? [];
  if (scheme === undefined || hosts === undefined) {
    throw badUrl("must look like databend://host:8000, with any / ? # in a password percent-encoded");
  }
  const parameters = new Parameters(query);
  const [urlUser = "", ...urlPassword] = userInfo.split(":").map(decode);
  const user = parameters.text("user") ?? urlUser;
  const password = parameters.text("password") ?? urlPassword.join(":");
  const presignDisabled = parameters.choice("presigned_url_disabled", FLAG);
  const tls = parameters.choice("sslmode", SSL_MODES);
  const ssl = parameters.choice("ssl", FLAG);
  const schemeTls = /http/i.test(scheme) ? /s$/i.test(scheme) : undefined;
  if (new Set([tls, ssl, schemeTls].filter((said) => said !== undefined)).size > 1) {
    throw badUrl("both asks for TLS and turns it off");
  }
  // Passed over, it would turn into a login with an empty password.
  if ((parameters.text("private_key_file") ?? parameters.text("private_key_passphrase_file")) !== undefined) {
    throw badUrl("asks for a key-pair login, which is not supported; give a password or access_token_file");
  }
  const connectTimeout = parameters.count("connection_timeout");
  const waitSecs = parameters.count("wait_time_secs");
  const endpoint: Endpoint = {
    origins: hosts.split(",").map((host) => originOf(host, tls ?? ssl ?? schemeTls)),
    database: path ? decode(path) : undefined,
    user: options.username ?? (user || "root"),
    password: options.password ?? password,
    token: parameters.header("access_token"),
    tokenFile: parameters.text("access_token_file"),
    warehouse: parameters.header("warehouse"),
    tenant: parameters.header("tenant"),
    role: parameters.text("role"),
    caFile: parameters.text("tls_ca_file"),
    certFile: parameters.text("tls_cert_file"),
    keyFile: parameters.text("tls_key_file"),
    presign: parameters.choice("presign", PRESIGN_MODES) ?? (presignDisabled ? "off" : "auto"),
    connectTimeoutMs: (parameters.count("connect_timeout") || connectTimeout || 10) * 1000,
    // The server holds a reply back for up to `wait_time_secs`.
    requestTimeoutMs: (parameters.count("page_request_timeout_secs") || Math.max(60, (waitSecs ?? 0) + 50)) * 1000,
    retries: parameters.count("retry_count") ?? 3,
    retryDelayMs: (parameters.count("retry_delay_secs") ?? 0.25) * 1000,
    pagination: {
      wait_time_secs: waitSecs,
      max_rows_per_page: parameters.count("max_rows_per_page"),
      max_rows_in_buffer: parameters.count("max_rows_in_buffer"),
    },
    settings: { ...parameters.rest(), ...options.properties },
  };
  checkTlsFiles(endpoint);
  return endpoint;
}

function checkTlsFiles({ origins, caFile, certFile, keyFile }: Endpoint): void {
  if ((certFile === undefined) !== (keyFile === undefined))
    throw badUrl("needs tls_cert_file and tls_key_file together");
  if ((caFile ?? certFile) !== undefined && origins.some((origin) => origin.startsWith("http:"))) {
    throw badUrl("names a certificate but does not turn TLS on; add sslmode=require");
  }
}

function originOf(address: string, tls: boolean | undefined): string {
  const [, host, port] = HOST.exec(address) ?? [];
  // Cloud's connection strings name port 443 and leave TLS unsaid.
  const secure = tls ?? port === "443";
  const origin = `${secure ? "https" : "http"}://${host}:${port ?? (secure ? 443 : 8000)}`;
  if (host === undefined || !URL.canParse(origin)) throw badUrl("has a malformed host or port");
  return origin;
}

function decode(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    throw badUrl("has a % that starts no escape; write it as %25");
  }
}

/** Each parameter is taken once. Those left over are session settings. */
class Parameters {
  readonly #left: Map<string, string>;

  constructor(query = "") {
    this.#left = new Map(new URLSearchParams(query));
  }

  text(name: string): string | undefined {
    const value = this.#left.get(name);
    this.#left.delete(name);
    return value;
  }

  header(name: string): string | undefined {
    const value = this.text(name);
    if (value !== undefined && !/^[ -~]+$/.test(value)) throw badUrl(`needs printable ASCII for ${name}`);
    return value;
  }

  count(name: string): number | undefined {
    const value = this.text(name);
    if (value !== undefined && !/^\d{1,9}$/.test(value)) throw badUrl(`needs a whole number for ${name}`);
    return value === undefined ? undefined : Number(value);
  }

  choice<T>(name: string, choices: Readonly<Record<string, T>>): T | undefined {
    const value = this.text(name)?.toLowerCase();
    if (value === undefined) return undefined;
    if (!Object.hasOwn(choices, value)) throw badUrl(`needs one of ${Object.keys(choices).join(", ")} for ${name}`);
    return choices[value];
  }

  rest(): Record<string, string> {
    return Object.fromEntries([...this.#left].filter(([name]) => !DRIVER_ONLY.has(name)));
  }
}
