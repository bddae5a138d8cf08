export interface ServerAddress {
  readonly host: string;
  readonly port: number;
}

export const showAddress = ({ host, port }: ServerAddress): string =>
  host.includes(":") ? `[${host}]:${port}` : `${host}:${port}`;

const ADDRESS = /^(?:\[([\da-f:.]+)\]|([\w.-]+))(?::(\d{1,5}))?$/i;

/** Reads `host`, `host:port` or `[IPv6]:port`. */
export function parseAddress(text: string, defaultPort?: number): ServerAddress | undefined {
  const [, literal, name, portText] = ADDRESS.exec(text.trim()) ?? [];
  const host = literal ?? name;
  const port = portText === undefined ? defaultPort : Number(portText);
  return host && port && port <= 65_535 ? { host, port } : undefined;
}
