/** Each of these concerns one step, and so only the views above it. */
const CAUSES_IN_FOLD = {
  unknownRetraction: 'a row was deleted or updated that was never seen',
  failedRetraction: 'a row could not be retracted',
  taintedGroup: 'a group no longer makes its function throw',
  clockSetBack: 'the clock was set back, to rows that had been left out as too old',
} as const;

/** Each text is also a value of the label `cause` of binfold_rebuilds_total, so it holds no data and never changes. */
const CAUSES = {
  // The job.
  asked: 'a rebuild was asked for',
  noCheckpoint: 'the sink has no checkpoint',
  jobChanged: 'the job or its functions changed',
  // The state.
  noState: 'there is no local state',
  unfinishedState: 'the first load did not finish',
  damagedState: 'the state is damaged',
  lockedState: 'another process still holds the state',
  unknownStateFormat: 'the state has an unknown format',
  misreadState: 'the state is from a release that could misread a table',
  foreignState: 'the local state is from another run',
  stateAhead: 'the sink is older than the local state',
  stateTooOld: 'the local state is too old to tell when rows came',
  ...CAUSES_IN_FOLD,
  // A source's history.
  positionSkipped: "the source's history does not pass through the sink's position",
  binlogPurged: 'the binlog no longer holds the position',
  binlogReset: 'the binlog was reset or replaced',
  binlogTooLarge: 'the position is past 4 GB in its binlog file',
  binlogIncident: 'the server reported that its binlog lacks some changes',
  preparePurged: 'an XA transaction was committed whose rows the binlog no longer holds',
  serverWithoutGtids: 'this is another server, and there are no GTIDs to go on by',
  gtidsFell: 'the GTIDs on the new server do not rise, and so mark no sure place',
  serverBehindState: 'the new server lacks transactions that were read from the old one',
  serverBehindSink: 'the server lacks transactions that the sink holds',
  topicExpired: 'the topic no longer holds the position',
  topicReplaced: 'the topic was deleted and made again',
  topicTruncated: 'a new leader of a partition lacks records that were read',
  topicBehindSink: 'a partition lacks records that the sink holds',
  fileChanged: 'a file changed',
  iterableConsumed: 'rows of an iterable were read and not committed',
  // What the binlog shows.
  tableChanged: 'a source table changed',
  columnsChanged: 'the binlog shows other columns than were known',
  damagedEvent: 'an event of the binlog fails its checksum',
  unreadableEvent: 'an event of the binlog cannot be read',
  unreadableRow: 'a row cannot be read',
  partialRow: 'a session logged rows without all their columns (binlog_row_image is not FULL there)',
  loggedStatement: 'a session logged a statement in place of its rows (binlog_format is not ROW there)',
  loggedRollback: 'a transaction logged rows and then rolled them back',
  unknownCascade: 'only the server can tell what a foreign key action did',
  unloggedCascades: 'the server no longer logs what foreign keys do to child rows',
  // A load.
  busySnapshot: 'a large transaction was committed as the snapshot began',
  tableChangedAtSnapshot: 'a source table changed as the snapshot began',
  keyChangedInLoad: "a source table's key changed during the load",
  serverReplacedInLoad: 'the server was replaced during the load',
} as const;

export type RebuildCause = keyof typeof CAUSES;

/** A load for want of a checkpoint is the first one, and counts as no rebuild. */
export const REBUILD_SUMMARIES: readonly string[] = Object.values(CAUSES).filter(
  (summary) => summary !== CAUSES.noCheckpoint,
);

/** State and log no longer lead to the exact answer. */
export class RebuildNeeded extends Error {
  /** The message without its particulars. */
  readonly summary: string;

  constructor(
    override readonly cause: RebuildCause,
    particulars?: string,
  ) {
    super(particulars ? `${CAUSES[cause]}: ${particulars}` : CAUSES[cause]);
    this.summary = CAUSES[cause];
  }

  get isOfFold(): boolean {
    return this.cause in CAUSES_IN_FOLD;
  }
}
