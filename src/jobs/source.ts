import type { AskPassword, Connector } from '../connectors/connector.ts';
import type { Environment } from '../connectors/table-options.ts';
import type { FunctionRegistry } from '../functions/registry.ts';
import type { JobEvents } from '../runtime/job.ts';
import type { JobMetrics } from '../runtime/metrics.ts';
import type { JobVersion } from '../runtime/version.ts';
import type { Statement } from '../sql/ast.ts';
import type { ViewsFrontEnd } from './views/front-end.ts';

/** Holds all that a job is made of, before any server is asked. */
export interface JobSource {
  readonly text: string;
  /** Of a file of views, these are only its settings and its functions. */
  readonly statements: readonly Statement[];
  /** This names the job unless it sets 'pipeline.name'. */
  readonly defaultName: string;
  readonly folder: string;
  readonly registry: FunctionRegistry;
  readonly environment: Environment;
  /** These take the place of the built-in ones. */
  readonly connectors?: readonly Connector[];
  readonly askPassword?: AskPassword;
  /** These two outlast a reload. */
  readonly metrics: JobMetrics;
  readonly events: JobEvents;
  readonly version?: JobVersion;
  /** This is present for a file of views. Other jobs need not load its dialect, and `--offline` needs no URL. */
  readonly frontEnd?: () => Promise<ViewsFrontEnd>;
}
