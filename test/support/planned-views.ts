// Views in MySQL's dialect, planned with no server: the settings and the weights are those of a recorded MySQL 8.4.
import { sessionSettingsOf } from '../../src/connectors/mysql/views/settings.ts';
import { Collation } from '../../src/functions/mysql/collation.ts';
import type { Session } from '../../src/functions/mysql/session.ts';
import { memoized } from '../../src/support/memo.ts';
import { TimeZone } from '../../src/types/time-zone.ts';
import { planFor } from './planned.ts';
import { readRecording, recordedCollation } from './replay/files.ts';
import { OfflineViews } from './views/bind.ts';

const recording = readRecording('views', '8.4');
const { variables, defaultCollations } = recording.rounds[0].facts;

export const SESSION: Session = {
  ...sessionSettingsOf(variables, defaultCollations),
  zone: TimeZone.UTC,
  collationNamed: memoized((name: string) => new Collation(recordedCollation(recording, name))),
};

function collationOf(column: string): string {
  const charset = /CHARACTER SET (\w+)/.exec(column)?.[1] ?? 'utf8mb4';
  return /COLLATE (\w+)/.exec(column)?.[1] ?? SESSION.defaultCollations[charset];
}

/** `columns` are such as `id int KEY, city varchar(30) COLLATE utf8mb4_bin, price decimal(8,2)`. */
export function schemaOf(name: string, columns: string) {
  const described = columns.split(/,\s+/).map((column) => {
    const [, own, fullType, dataType] = /^(\w+) ((\w+)(?:\(.*\))?(?: unsigned)?)/.exec(column);
    const collation = /char|text|enum|set/.test(dataType) ? collationOf(column) : null;
    const isKey = column.endsWith(' KEY');
    const nullable = !isKey && !column.includes('NOT NULL');
    return { name: own, dataType, fullType, nullable, collation, charset: collation?.split('_')[0] ?? null, isKey };
  });
  const key = described.filter(({ isKey }) => isKey).map((column) => column.name);
  const uniqueIndexes = key.length > 0 ? [{ columns: key }] : [];
  return { database: 'app', name, at: 0, columns: described, uniqueIndexes };
}

/** `tables` has the columns of each table by its name. Each query is a view, whose table has no key. */
export function bindQueries(tables, queries: readonly string[], session = SESSION) {
  const offline = new OfflineViews(
    Object.entries(tables).map(([name, columns]) => schemaOf(name, columns)),
    session,
  );
  const bound = offline.bind(Object.fromEntries(queries.map((query, i) => [`view_${i}`, query])));
  const outputs = bound.map(({ view, node }) => {
    const columns = node.fields.map(({ type }, place) => ({ name: `column_${place}`, type, at: 0 }));
    return { table: { name: view.name, columns, primaryKey: undefined, options: [] }, fixedDigits: [] };
  });
  return offline.together(bound, outputs);
}

export function planOfViews(tables, queries: readonly string[], sizes = {}, passes?) {
  return planFor(bindQueries(tables, queries), sizes, passes);
}
