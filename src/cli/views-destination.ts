import type { Destination } from '../connectors/sink.ts';
import { nameOfJob } from '../jobs/prepare.ts';
import type { JobSource } from '../jobs/source.ts';
import { destinationOf } from '../jobs/views/connect-views.ts';
import { parseInAnyMode } from '../sql/mysql/parse-views.ts';
import type { Invocation } from './command.ts';
import { sinkOfViews } from './urls.ts';

/** Gives the place of a job's views by their names alone. It needs neither the sources nor texts that fit those. */
export function destinationOfViews(source: JobSource, { flags, logger }: Invocation): Destination {
  const names = parseInAnyMode(source.text).views.flatMap(({ name, isMaterialized }) =>
    isMaterialized ? name.text : [],
  );
  return destinationOf(sinkOfViews(flags, source), { jobName: nameOfJob(source, logger), logger, names });
}
