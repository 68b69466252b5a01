// What a job in a server's own SQL means, once that server has been asked.
import type { PlanEnvironment } from '../planner/bind/bind-job.ts';
import type { Statement } from '../sql/ast.ts';
import type { TimeZone } from '../types/time-zone.ts';
import type { Connector } from './connector.ts';

/** `read` leaves the sinks alone, `check` looks at them, and `write` also creates those that are missing. */
export type Purpose = 'read' | 'check' | 'write';

export interface Resolution {
  readonly statements: readonly Statement[];
  /** For their options. */
  readonly variables: Readonly<Record<string, string>>;
  readonly dialect: PlanEnvironment['dialect'];
  readonly zone: TimeZone;
  readonly connectors: readonly Connector[];
  /** All that decides the answer, in the place of the job's text. */
  readonly identity: string;
  readonly lacksSinks: boolean;
}
