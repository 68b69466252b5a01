// Defines a file of views in this process, on a real server.
import { ViewsFrontEnd } from '../../../src/jobs/views/front-end.ts';
import { silentLogger } from '../../../src/support/logger.ts';
import { jobSource } from '../formats.ts';

/** Gives a function that throws the first mistake of any view. It asks for each collation only once. */
export function viewsDefiner(database) {
  const frontEnd = new ViewsFrontEnd({ source: database, sink: database });
  return async (text, signal = new AbortController().signal) => {
    const job = await frontEnd.define({ ...jobSource('', '.'), text }, false, silentLogger, signal);
    if (job.unfit.length > 0) throw job.unfit[0].errors[0];
    return job;
  };
}
