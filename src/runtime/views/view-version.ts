import type { SavedVersion } from '../../planner/store/saved-job.ts';
import type { Engine } from '../engine/engine.ts';
import type { Result } from '../engine/vertex.ts';
import type { SinkWriter } from '../protocol/sink-writer.ts';

/** One load of one view, and all that has followed from it. */
export class ViewVersion {
  /**
   * While `filling`, its table gets some rows with each commit. While `sealing` it gets none, and once `ready` all of
   * them. From `shown` on, readers see the table and checkpoints list it.
   */
  stage: 'loading' | 'filling' | 'sealing' | 'ready' | 'shown' = 'loading';
  /** A standby has none, and a load has none until its rows are read. */
  writer: SinkWriter | undefined;
  /** Its swap is not tried before this time. */
  swapsFrom = -Infinity;
  /** This is for the log, until its first commit. */
  loaded: { readonly id: string; readonly rowsRead: number; readonly startedAt: number } | undefined;

  constructor(
    public saved: SavedVersion,
    readonly result: Result,
    public engine: Engine,
  ) {}

  get name(): string {
    return this.saved.name;
  }

  /** Its state goes when its graph is next pruned. */
  retire(): void {
    this.engine.graph.retire([this.result]);
    this.closeWriter();
  }

  closeWriter(): void {
    this.writer?.close();
    this.writer = undefined;
  }
}
