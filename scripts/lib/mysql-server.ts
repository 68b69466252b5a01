// A MySQL for the demo, the tests and the benchmark.
import { type ChildProcess, spawn, spawnSync } from 'node:child_process';
import { randomInt, randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { cpSync, mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { type AddressInfo, createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import type { Server } from '../../src/connectors/mysql/server.ts';
import { parseServerUrl } from '../../src/connectors/mysql/url/database-url.ts';
import { Client } from './client.ts';
import { findInstallation } from './mysql-install.ts';
import { eventually, Hopeless } from './wait.ts';

export interface MySqlServer {
  /** An account that may do everything. */
  readonly admin: Server;
  readonly origin: string;
  /** Kills it, runs `meanwhile`, and starts it again. */
  crash(meanwhile?: () => Promise<void>): Promise<void>;
  stop(): Promise<void>;
}

export interface ServerWishes {
  /** It will be reconfigured or killed, so one from BINFOLD_MYSQL_URL will not do. Any `flags` imply this. */
  readonly isPrivate?: boolean;
  readonly flags?: readonly string[];
  /** `5.7`, `8.0`, `8.4`, `9` or `mariadb`. The default is BINFOLD_MYSQL_VERSION. */
  readonly version?: string;
  /** For MariaDB: a cluster of this one node. */
  readonly isGaleraNode?: boolean;
  readonly hasTls?: boolean;
  /** The server keeps its default buffers and syncs its files, as a measurement needs. */
  readonly isFullSize?: boolean;
}

/**
 * Most of a server's start goes into filling buffers and files that small tables never use. The files are not synced,
 * which loses nothing when only the server is killed. A server passes over the `loose` flags that it does not know.
 */
const LEAN_FLAGS = [
  '--innodb-flush-method=nosync',
  '--sync-binlog=0',
  '--innodb-doublewrite=0',
  '--innodb-log-buffer-size=4M',
  '--loose-innodb-redo-log-capacity=32M',
  '--loose-innodb-log-writer-threads=OFF',
  '--loose-performance-schema-error-size=0',
  ...['accounts', 'hosts', 'users'].map((summary) => `--loose-performance-schema-${summary}-size=0`),
  ...['statements', 'stages', 'waits', 'transactions'].map(
    (events) => `--loose-performance-schema-events-${events}-history-long-size=0`,
  ),
];

export async function startMySql({
  flags = [],
  isPrivate = flags.length > 0,
  version = process.env.BINFOLD_MYSQL_VERSION,
  isGaleraNode = false,
  isFullSize = false,
  hasTls = true,
}: ServerWishes = {}): Promise<MySqlServer> {
  const url = process.env.BINFOLD_MYSQL_URL;
  if (url && !isPrivate) {
    const crash = (): Promise<void> =>
      Promise.reject(new Error('A server from BINFOLD_MYSQL_URL is not ours to kill.'));
    return { admin: parseServerUrl(url).server, origin: 'BINFOLD_MYSQL_URL', crash, stop: () => Promise.resolve() };
  }
  const allFlags = [
    '--log-bin=binlog',
    '--binlog-format=ROW',
    `--server-id=${randomInt(1, 2 ** 24)}`,
    ...(isFullSize ? [] : LEAN_FLAGS),
    ...(hasTls ? [] : ['--loose-skip-ssl', '--tls-version=']),
    ...flags,
  ];
  const hasDocker = spawnSync('docker', ['info'], { stdio: 'ignore', timeout: 10_000 }).status === 0;
  if (isGaleraNode) {
    const base = hasDocker ? '/usr' : dirname(dirname((await findInstallation(version)).program));
    allFlags.push(
      '--wsrep-on',
      `--wsrep-provider=${join(base, 'lib/galera/libgalera_smm.so')}`,
      `--wsrep-provider-options=gmcast.listen_addr=tcp://127.0.0.1:${await freePort()};gcache.size=8M`,
      '--wsrep-cluster-address=gcomm://',
      '--wsrep-node-address=127.0.0.1',
      '--innodb-autoinc-lock-mode=2',
    );
  }
  return (hasDocker ? startContainer : startProcess)(allFlags, version, await freePort());
}

export async function freePort(): Promise<number> {
  const probe = createServer().listen(0, '127.0.0.1');
  await once(probe, 'listening');
  const { port } = probe.address() as AddressInfo;
  await once(probe.close(), 'close');
  return port;
}

async function startContainer(flags: string[], version = '8.4', port: number): Promise<MySqlServer> {
  const { GenericContainer } = await import('testcontainers');
  const image = version === 'mariadb' ? 'mariadb:10.11' : `mysql:${version}`;
  const password = randomUUID();
  const container = await new GenericContainer(image)
    .withEnvironment({ MYSQL_ROOT_PASSWORD: password })
    .withCommand(flags)
    .withExposedPorts({ container: 3306, host: port })
    .withStartupTimeout(180_000)
    .start();
  const admin: Server = { host: container.getHost(), port, user: 'root', password, sslMode: 'PREFERRED' };
  await untilReady(admin);
  return {
    admin,
    origin: `the image ${image}`,
    async crash(meanwhile) {
      await container.stop({ timeout: 0, remove: false, removeVolumes: false });
      await meanwhile?.();
      await container.restart();
      await untilReady(admin);
    },
    async stop() {
      await container.stop();
    },
  };
}

async function startProcess(flags: string[], version: string | undefined, port: number): Promise<MySqlServer> {
  const { program, environment, baseArgs, template } = await findInstallation(version);
  const folder = mkdtempSync(join(tmpdir(), 'binfold-mysql-'));
  const [data, log] = [join(folder, 'data'), join(folder, 'error.log')];
  cpSync(template, data, { recursive: true });
  const places = [
    `--datadir=${data}`,
    `--socket=${join(folder, 'socket')}`,
    `--log-error=${log}`,
    `--tmpdir=${folder}`,
    `--pid-file=${join(folder, 'pid')}`,
  ];
  const args = [
    ...baseArgs,
    ...places,
    `--port=${port}`,
    '--bind-address=127.0.0.1',
    '--loose-mysqlx=OFF',
    '--secure-file-priv=',
    ...flags,
  ];
  const admin: Server = { host: '127.0.0.1', port, user: 'root', password: '', sslMode: 'PREFERRED' };
  let child: ChildProcess | undefined;
  const abandon = (): void => {
    child?.kill('SIGKILL');
    rmSync(folder, { recursive: true, force: true, maxRetries: 5 });
  };
  const start = async (): Promise<void> => {
    const started = (child = spawn(program, args, { env: environment, stdio: 'ignore', detached: true })); // Ctrl-C is for us, who clean up.
    await untilReady(admin, () => (started.exitCode === null ? undefined : readFileSync(log, 'utf8').slice(-2000)));
  };
  const kill = async (): Promise<void> => {
    if (child?.kill('SIGKILL')) await once(child, 'exit');
  };
  process.once('exit', abandon);
  await start();
  return {
    admin,
    origin: program,
    async crash(meanwhile) {
      await kill();
      await meanwhile?.();
      await start();
    },
    async stop() {
      await kill();
      process.off('exit', abandon);
      abandon();
    },
  };
}

function untilReady(admin: Server, lastWords?: () => string | undefined): Promise<void> {
  return eventually(async () => {
    const words = lastWords?.();
    if (words !== undefined) throw new Hopeless(`The MySQL server did not start:\n${words}`);
    (await Client.connect(admin)).close();
  }, 120_000);
}
