// Alibaba Cloud's log service, through its Kafka endpoint.
import { JobError } from '../../support/errors.ts';
import { parseTimestamp } from '../../types/parse.ts';
import { epochMilliOf } from '../../types/temporal.ts';
import type { TimeZone } from '../../types/time-zone.ts';
import type { Connector } from '../connector.ts';
import { formatTraits } from '../formats/index.ts';
import { RecordFormat } from '../formats/record-format.ts';
import type { TableOptions } from '../table-options.ts';
import { readAddress } from './address.ts';
import type { ClusterSettings, KafkaRecord } from './cluster.ts';
import { KafkaFeed } from './feed.ts';
import { type Start, TOPIC_RECORDS } from './topic.ts';

const [INTRANET_PORT, INTERNET_PORT] = [10_011, 10_012];

export const slsConnector: Connector = {
  names: ['sls'],
  uses: ['sources'],
  options: [
    {
      keys: ['endPoint', 'project'],
      help: `The broker is \`project.endPoint\`, on port ${INTRANET_PORT} for an intranet endpoint and else ${INTERNET_PORT}. An endpoint with a port is used as it is.`,
    },
    { keys: ['logStore'], help: 'The topic.' },
    {
      keys: ['accessKeyId', 'accessKeySecret', 'accessId', 'accessKey'],
      help: 'The account, in either spelling. It logs in over TLS as the project, with the password `id#secret`.',
    },
    {
      keys: ['startTime'],
      help: "Where the first load starts: `2024-01-31 12:00:00` in the job's zone. Without it, at the group's offsets or else at the end.",
    },
    { keys: ['consumerGroup'], help: 'The Kafka group whose offsets are read.' },
    { keys: ['ssl-ca'], help: "A PEM file, where the system's authorities will not do." },
    { keys: ['json.ignore-parse-errors'], help: 'Whether a log that cannot be read is skipped and counted.' },
    {
      keys: ['batchGetSize', 'maxRetries', 'heartBeatIntervalMills', 'enableNewSource', 'shardDiscoveryIntervalMs'],
      noEffect: true,
      help: "They tune the vendor's client.",
    },
  ],
  traits: (options) => ({ ...formatTraits(options, TOPIC_RECORDS, 'json'), isStream: true, hasSplits: true }),
  connect: ({ sources }, context) => ({
    feeds: sources.map((source) => {
      const { table, options } = source;
      const format = new RecordFormat(source, context, 'json');
      // A log of one field comes as that field's name and its bare value. Any other comes as JSON.
      const bareColumnOf = ({ key }: KafkaRecord): string | undefined => {
        const field = key?.toString();
        return table.columns.some(({ name }) => name === field) ? field : undefined;
      };
      const topic = {
        topics: [options.require('logStore')],
        at: options.placeOf('logStore'),
        start: readStart(options, context.zone),
      };
      return new KafkaFeed({
        table,
        cluster: slsCluster(options, context.jobFolder),
        ...topic,
        format,
        bareColumnOf,
      });
    }),
  }),
};

function slsCluster(options: TableOptions, folder: string): ClusterSettings {
  const endpoint = options
    .require('endPoint')
    .trim()
    .replace(/^https?:\/\/|\/$/g, '');
  const project = options.require('project');
  const password = `${options.get('accessId') ?? options.require('accessKeyId')}#${options.get('accessKey') ?? options.require('accessKeySecret')}`;
  const port = /-(intranet|share)\./.test(endpoint) ? INTRANET_PORT : INTERNET_PORT;
  return {
    brokers: [readAddress(/:\d+$/.test(endpoint) ? endpoint : `${project}.${endpoint}:${port}`, options, 'endPoint')],
    groupId: options.get('consumerGroup'),
    tls: { ca: options.file('ssl-ca', folder), checksHost: true },
    sasl: { mechanism: 'PLAIN', username: project, password },
  };
}

function readStart(options: TableOptions, zone: TimeZone): Start {
  const text = options.get('startTime');
  if (text === undefined)
    return options.get('consumerGroup') === undefined ? { mode: 'latest' } : { mode: 'group', otherwise: 'latest' };
  const time = parseTimestamp(text);
  if (!time) throw new JobError("Write this time as '2024-01-31 12:00:00'.", options.placeOf('startTime'));
  return { mode: 'timestamp', millis: epochMilliOf(zone.toInstant(time)) };
}
