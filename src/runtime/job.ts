// The typed definition of a job, which both front ends in src/jobs give.
import type { Connections } from '../connectors/connector.ts';
import type { Checkpoint, Destination } from '../connectors/sink.ts';
import type { Feed } from '../connectors/source.ts';
import type { BoundJob, BoundSink } from '../planner/bind/bind-job.ts';
import type { JobPlan, SourcePlan, Table, UsedFunction, Warning } from '../planner/plan.ts';
import type { Settings } from '../planner/settings.ts';
import { Wakeup } from '../support/wakeup.ts';
import type { EarlierJob } from '../upgrade/earlier-job.ts';
import type { JobMetrics } from './metrics.ts';
import type { JobVersion } from './version.ts';

/** A view, or a sink of a job in Flink's SQL. It is the unit of loading, failing and reporting. */
export interface View {
  readonly name: string;
  readonly sink: BoundSink;
  /** This changes with whatever can change the answer. */
  readonly fingerprint: string;
  /** This changes with what its user has written, in SQL or in functions, and not with the server. */
  readonly textDigest: string;
  /** This changes with the definition and the indexes of the table that binfold makes for the view. */
  readonly tableDigest: string;
}

/** Says whether the view's table holds this very version, as of the checkpoint's positions. */
export function isListedIn({ views }: Checkpoint, { name, fingerprint }: View): boolean {
  return views.some(
    (listed) => listed.name === name && listed.fingerprint === fingerprint && listed.loadId !== undefined,
  );
}

/** The server does not fit this view's text, at least for now. */
export interface UnfitView extends Pick<View, 'name' | 'textDigest'> {
  readonly errors: readonly Error[];
}

/** A job's readers tell its daemon of these events. A reader outlasts the version of the job that made it. */
export class JobEvents {
  /** A source's log shows that someone has put a request to the job. */
  readonly requested = new Wakeup();
  /** A source's log shows a statement that may change what a view means. */
  onRedefined = (): void => undefined;
}

export interface ConnectOptions {
  /** The feeds report what others do to the tables of these views. */
  readonly views: readonly View[];
  /** Other feeds of the job read these sources, and may have to take the new sources over. */
  readonly neighbours?: readonly SourcePlan[];
  /** This is the only reader, among all the job's daemons, that reads under the job's own 'server-id'. */
  readonly isMainReader?: boolean;
}

export interface Job {
  readonly name: string;
  readonly folder: string;
  readonly settings: Settings;
  readonly views: readonly View[];
  readonly unfit: readonly UnfitView[];
  /** These concern no view's rows, as one in an index or in a helper that no view reads. */
  readonly mistakes?: readonly (Error & { readonly at?: number })[];
  readonly functions: readonly UsedFunction[];
  readonly warnings: readonly Warning[];
  /** These feeds read no column. They tell where the sources are, and watch all sinks. */
  readonly feeds: readonly Feed[];
  readonly destinations: readonly Destination[];
  readonly metrics: JobMetrics;
  readonly events: JobEvents;
  /** This is set if the job can tell a waiter whether it runs the version in the waiter's file. */
  readonly version?: JobVersion;
  /** Jobs with the same origin reach their servers in the same way, so the readers of one can go on for another. */
  readonly origin: object;
  /** Each view can be loaded, kept and dropped without the others. */
  readonly isDivisible: boolean;
  /** The daemon goes on while none of its views can run. */
  readonly outlivesViews: boolean;
  /** Rows that are read again would fall into other windows of processing time. */
  readonly hasClockWindows: boolean;
  /** Which rows are late depends on where commits fall, so a replay must never span more than one. */
  readonly savesEachCommit: boolean;
  /** The server's settings are part of the views' meaning. This gives a test of whether they are still the same. */
  readonly watchSettings?: (signal: AbortSignal) => () => Promise<boolean>;
  /** Gives what the planner needs to plan these views together. */
  bind(views: readonly View[]): BoundJob;
  connect(used: Pick<JobPlan, 'sources' | 'lookups'>, options: ConnectOptions): Omit<Connections, 'destinations'>;
  /** Gives an id for the rows that a source has, by which a stored plan can find the source again. */
  readonly idOf: (source: Table) => string;
  readonly sourceOf: (id: string) => Table | undefined;
  inEarlierReleases(signal: AbortSignal): Promise<EarlierJob>;
}
