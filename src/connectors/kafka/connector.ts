import type { Connector } from '../connector.ts';
import { formatRules, formatTraits } from '../formats/index.ts';
import { RecordFormat } from '../formats/record-format.ts';
import type { TableOptions } from '../table-options.ts';
import { readAddress } from './address.ts';
import type { ClusterSettings } from './cluster.ts';
import { KafkaFeed } from './feed.ts';
import { type Start, TOPIC_RECORDS } from './topic.ts';

const MODES = ['group-offsets', 'earliest-offset', 'latest-offset', 'timestamp', 'specific-offsets'] as const;

export const kafkaConnector: Connector = {
  names: ['kafka'],
  uses: ['sources'],
  options: [
    { keys: ['topic'], help: 'One topic, or several with `;` between them.' },
    { keys: ['properties.bootstrap.servers'], help: '`host:port`, with commas between several.' },
    {
      keys: ['scan.startup.mode', 'scan.startup.timestamp-millis', 'scan.startup.specific-offsets'],
      help: `Where the first load starts: ${MODES.map((mode) => `\`${mode}\``).join(', ')}. The default is the first with a group, and else the second.`,
    },
    {
      keys: ['properties.group.id', 'properties.auto.offset.reset'],
      help: "For `group-offsets`. The group's offsets are read, and never written: the sink holds them.",
    },
    {
      keys: ['properties.security.protocol', 'properties.sasl.mechanism', 'properties.sasl.jaas.config'],
      help: '`PLAINTEXT`, `SSL`, `SASL_PLAINTEXT` or `SASL_SSL`; `PLAIN`, `SCRAM-SHA-256` or `SCRAM-SHA-512`; and a line with `username="…" password="…"`.',
    },
    {
      keys: [
        'properties.ssl.truststore.location',
        'properties.ssl.keystore.location',
        'properties.ssl.endpoint.identification.algorithm',
      ],
      help: "PEM files: the authority, and a client certificate with its key. An empty algorithm turns off the check of the host's name.",
    },
    {
      keys: ['properties.ssl.truststore.type', 'properties.ssl.keystore.type'],
      only: 'pem',
      help: "Convert Java's key stores with keytool and openssl.",
    },
    {
      keys: ['properties.isolation.level'],
      only: 'read_committed',
      help: 'Records of undone transactions would be counted.',
    },
    {
      keys: ['properties.ssl.*', 'properties.sasl.*'],
      isRefused: true,
      help: 'It would change whom to trust or how to log in.',
    },
    {
      keys: ['properties.*', 'scan.topic-partition-discovery.interval'],
      noEffect: true,
      help: 'They tune the Java client. New partitions are found within five seconds.',
    },
    ...formatRules(),
    { keys: ['value.*'], help: "`value.format` and its options, as another spelling of the format's." },
  ],
  traits: (options) => ({ ...formatTraits(options, TOPIC_RECORDS), isStream: true, hasSplits: true }),
  connect: ({ sources }, context) => ({
    feeds: sources.map((source) => {
      const { table, options } = source;
      options.check(formatRules('value.').concat(kafkaConnector.options.slice(0, -1)), 'kafka');
      const format = new RecordFormat(source, context);
      const topics = options
        .require('topic')
        .split(';')
        .map((topic) => topic.trim());
      return new KafkaFeed({
        table,
        cluster: readCluster(options, context.jobFolder),
        topics,
        at: options.placeOf('topic'),
        start: readStart(options),
        format,
      });
    }),
  }),
};

function readCluster(options: TableOptions, folder: string): ClusterSettings {
  const protocol =
    options.choice('properties.security.protocol', ['PLAINTEXT', 'SSL', 'SASL_PLAINTEXT', 'SASL_SSL']) ?? 'PLAINTEXT';
  const identity = options.file('properties.ssl.keystore.location', folder);
  const tls = {
    ca: options.file('properties.ssl.truststore.location', folder),
    cert: identity,
    key: identity,
    checksHost: options.get('properties.ssl.endpoint.identification.algorithm') !== '',
  };
  return {
    brokers: options
      .require('properties.bootstrap.servers')
      .split(',')
      .filter((broker) => broker.trim() !== '')
      .map((broker) => readAddress(broker, options, 'properties.bootstrap.servers')),
    groupId: options.get('properties.group.id'),
    tls: protocol.endsWith('SSL') ? tls : undefined,
    sasl: protocol.startsWith('SASL') ? readAccount(options) : undefined,
  };
}

function readAccount(options: TableOptions): ClusterSettings['sasl'] {
  const key = 'properties.sasl.jaas.config';
  // The line is taken apart before its variables are filled in, so that a password may hold any character.
  const [username, password] = ['username', 'password'].map((name) =>
    options.getPart(key, new RegExp(`${name}\\s*=\\s*"((?:[^"\\\\]|\\\\.)*)"`)),
  );
  if (options.get(key) !== undefined && (username === undefined || password === undefined))
    throw options.error(key, 'This needs username="…" and password="…".');
  const mechanism =
    options.choice('properties.sasl.mechanism', ['PLAIN', 'SCRAM-SHA-256', 'SCRAM-SHA-512'] as const) ?? 'PLAIN';
  return { mechanism, username: username ?? options.require(key), password: password ?? '' };
}

function readStart(options: TableOptions): Start {
  const mode =
    options.choice('scan.startup.mode', MODES) ??
    (options.get('properties.group.id') === undefined ? 'earliest-offset' : 'group-offsets');
  switch (mode) {
    case 'earliest-offset':
    case 'latest-offset':
      return { mode: mode === 'earliest-offset' ? 'earliest' : 'latest' };
    case 'timestamp':
      return {
        mode,
        millis:
          options.integer('scan.startup.timestamp-millis', 0) ??
          Number(options.require('scan.startup.timestamp-millis')),
      };
    case 'group-offsets':
      options.require('properties.group.id');
      return {
        mode: 'group',
        otherwise: options.choice('properties.auto.offset.reset', ['earliest', 'latest', 'none'] as const) ?? 'none',
      };
    case 'specific-offsets': {
      const key = 'scan.startup.specific-offsets';
      const offsets = options
        .require(key)
        .split(';')
        .map((entry) => {
          const [, partition, offset] = /^\s*partition:(\d+)\s*,\s*offset:(\d+)\s*$/.exec(entry) ?? [];
          if (offset === undefined || options.require('topic').includes(';'))
            throw options.error(key, "Write this as 'partition:0,offset:42;partition:1,offset:300', for one topic.");
          return [Number(partition), offset] as const;
        });
      return { mode: 'offsets', offsets };
    }
  }
}
