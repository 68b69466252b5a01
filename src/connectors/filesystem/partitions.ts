// The folders of a sink's partitions, named as Flink names them.
import { sep } from 'node:path';
import type { Table } from '../../planner/plan.ts';
import { present } from '../../support/errors.ts';
import { formatValue } from '../../types/format.ts';
import type { TimeZone } from '../../types/time-zone.ts';
import type { Row } from '../../types/value.ts';

const EMPTY_PARTITION = '__DEFAULT_PARTITION__';
// eslint-disable-next-line no-control-regex -- A folder's name must not hold them.
const ESCAPED = /[\x00-\x1f"#%'*/:=?\\\x7f{}[\]^]/g;

/** Gives the function that names a row's folder, below the table's. */
export function folderNamer({ columns, partitionedBy = [] }: Table, zone: TimeZone): (row: Row) => string {
  const levels = partitionedBy.map((index) => ({ ...present(columns[index]), index, text: '' }));
  let folder: string | undefined;
  return (row) => {
    // Rows mostly come in runs of one partition, whose name is then made once.
    for (const level of levels) {
      const value = row[level.index] ?? null;
      const text = value === null ? '' : formatValue(value, level.type, zone);
      if (text !== level.text) folder = undefined;
      level.text = text;
    }
    folder ??= levels.map(({ name, text }) => `${escaped(name)}=${escaped(text) || EMPTY_PARTITION}`).join(sep);
    return folder;
  };
}

function escaped(text: string): string {
  return text.replace(ESCAPED, (found) => `%${found.charCodeAt(0).toString(16).toUpperCase().padStart(2, '0')}`);
}
