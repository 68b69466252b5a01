import type { TableOptions } from '../table-options.ts';

export interface Address {
  readonly host: string;
  readonly port: number;
}

const DEFAULT_PORT = 9092;

export function nameOf({ host, port }: Address): string {
  return `${host}:${port}`;
}

/** `key` is the option that gave the text. */
export function readAddress(text: string, options: TableOptions, key: string): Address {
  const [, host, port = DEFAULT_PORT] = /^(?:\w+:\/\/)?(\[[\w:.%]+\]|[^\s/:]+)(?::(\d+))?\/?$/.exec(text.trim()) ?? [];
  if (host === undefined || Number(port) > 65_535) throw options.error(key, "Write a broker's address as host:port.");
  return { host: host.replace(/[[\]]/g, ''), port: Number(port) };
}
