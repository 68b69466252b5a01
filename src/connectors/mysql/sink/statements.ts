import type { Connection } from '../connection.ts';

/** Larger statements are no faster. */
const MAX_STATEMENT_BYTES = 1 << 20;
const PACKET_OVERHEAD = 64;

/**
 * This statement fails unless the one before it found exactly one row, and so stops the rest of a script. It changes
 * nothing.
 */
export const REQUIRE_ONE_ROW = 'SET sql_safe_updates = IF(ROW_COUNT() = 1, 0, NULL)';

/** Packs lists of rows into statements that fit the server's max_allowed_packet. */
export class Statements {
  private constructor(
    readonly connection: Connection,
    readonly packetLimit: number,
  ) {}

  static async on(connection: Connection): Promise<Statements> {
    const [limit] = await connection.row<[string]>('SELECT @@max_allowed_packet');
    return new Statements(connection, Number(limit) - PACKET_OVERHEAD);
  }

  /** Splits `items` so that each part's text, with `frame` around it, fits one statement. */
  *parts<T>(items: readonly T[], textOf: (item: T) => string, frame: string): Generator<T[]> {
    const room = Math.min(this.packetLimit, MAX_STATEMENT_BYTES) - Buffer.byteLength(frame);
    let [start, size] = [0, 0];
    for (const [i, item] of items.entries()) {
      const most = textOf(item).length * 3 + 1;
      if (size + most > room && i > start) {
        yield items.slice(start, i);
        [start, size] = [i, 0];
      }
      size += most;
    }
    if (start < items.length) yield items.slice(start);
  }

  fitTogether(statements: readonly string[]): boolean {
    const [first] = this.parts(statements, String, '');
    return first?.length === statements.length;
  }

  /** Runs them all, in few round trips. */
  async runAll(statements: readonly string[]): Promise<void> {
    for (const part of this.parts(statements, String, '')) {
      const { error } = await this.connection.runEach(part);
      if (error) throw error;
    }
  }

  /** Runs `head item,item,… tail` for all the items. */
  async runList(head: string, items: readonly string[], tail = ''): Promise<void> {
    for (const part of this.parts(items, String, head + tail)) await this.connection.run(head + part.join() + tail);
  }
}
