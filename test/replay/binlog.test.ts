// Decodes the binlogs that real servers wrote, and compares the rows with those that the servers showed.
import { describe, expect, test } from '@jest/globals';
import { GtidSet } from '../../src/connectors/mysql/binlog/gtid-set.ts';
import { labelsOf } from '../../src/connectors/mysql/values/column-codec.ts';
import { TimeZone } from '../../src/types/time-zone.ts';
import { columnTypesOf } from '../support/column-types.ts';
import { comparable, textOfValue } from '../support/replay/cells.ts';
import { readRecording, VERSIONS } from '../support/replay/files.ts';
import { stepsFor } from '../support/replay/record-types.ts';
import { changesIn, eventTypesIn, gtidsIn, RecordedTables } from '../support/replay/replay-tables.ts';

describe.each(VERSIONS)('%s', (version) => {
  const recording = readRecording('binlog', version);
  const steps = stepsFor(version);
  // The dictionary shows an emoji in a label as a question mark, so a daemon learns such labels from the rows.
  const labels = columnTypesOf(version).flatMap(([fullType], i) =>
    fullType.includes('😀') ? [[`c${i}`, labelsOf({ fullType })]] : [],
  );
  const reader = new RecordedTables(recording).readerOf('source', { labels: new Map(labels) });

  function textsOf(row) {
    return reader.box(row).map((value, i) => {
      const text = textOfValue(value, reader.codecs[i].type, TimeZone.UTC);
      return text && reader.table.read[i].dataType === 'bit' ? String(BigInt(`0x${text}`)) : text;
    });
  }

  test('the recording is of these statements. If not, run npm run record:mysql', () => {
    const inputOf = ({ setting, statements }) => [setting, statements];
    expect(recording.steps.map(inputOf)).toEqual(steps.map(inputOf));
  });

  test.each(steps.map((step, index) => ({ ...step, index })))('each type is read from $name', ({ index, event }) => {
    const { binlog, table, gtids } = recording.steps[index];
    const previous = recording.steps[index - 1];
    const cellsOf = (row) =>
      Object.fromEntries(
        reader.table.read.map(({ name, fullType }, i) => [
          `${name} ${fullType.slice(0, 20)}`,
          comparable(row[i], table.columns[i]),
        ]),
      );
    const byId = (rows) => new Map(rows.map((row) => [row[0], cellsOf(row)]));

    const rows = byId(previous?.table.rows ?? []);
    for (const { row, weight } of changesIn(binlog, [reader])) {
      const texts = textsOf(row);
      expect(rows.get(texts[0])).toEqual(weight < 0 ? cellsOf(texts) : undefined);
      if (weight < 0) rows.delete(texts[0]);
      else rows.set(texts[0], cellsOf(texts));
    }
    expect(rows).toEqual(byId(table.rows));

    const executed = GtidSet.parse(previous?.gtids ?? recording.firstGtids);
    for (const gtid of gtidsIn(binlog)) executed.add(gtid);
    expect(String(executed)).toBe(String(GtidSet.parse(gtids)));
    if (event) expect(eventTypesIn(binlog)).toContain(event);
  });
});
