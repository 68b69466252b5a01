import type { ByteReader } from '../../../support/bytes.ts';
import { parseJson, type Json } from '../../../types/json.ts';
import { compareJsonKeys, printMySqlJson } from '../../../types/mysql-json.ts';
import { readBinaryJson } from '../values/binary-json.ts';
import { packedInteger } from './events.ts';

const [INSERT, REMOVE] = [1, 2];
const STEP = /\[(\d+|last(?:-\d+)?)\]|\.("(?:[^"\\]|\\.)*")|\.([^.[]+)/gy;

/** This is an object's key or an array's index. A negative index counts from the end. */
type KeyOrIndex = string | number;

/** Applies a partial update's edits to a document. Each is an operation, a path and, unless it removes, a value. */
export function applyJsonDiffs(document: string, reader: ByteReader): string {
  let json = parseJson(document);
  while (!reader.atEnd) {
    const operation = reader.byte();
    const path = parsePath(reader.text(packedInteger(reader)));
    const value =
      operation === REMOVE
        ? undefined
        : readBinaryJson(reader.buffer, reader.skip(packedInteger(reader)), reader.offset);
    json = edited(json, path, value, operation === INSERT);
  }
  return printMySqlJson(json);
}

function parsePath(path: string): KeyOrIndex[] {
  const steps = [...path.slice(1).matchAll(STEP)];
  if (steps.map(([text]) => text).join('') !== path.slice(1))
    throw new RangeError('a partial JSON update has a path that is not plain');
  return steps.map(([, index, quoted, plain = '']) =>
    index
      ? index.startsWith('last')
        ? Number(index.slice(4)) - 1
        : Number(index)
      : quoted
        ? (JSON.parse(quoted) as string)
        : plain,
  );
}

/** Gives the document with one edit applied. An undefined `value` removes what is at the path. */
function edited(
  json: Json | undefined,
  [step, ...rest]: readonly KeyOrIndex[],
  value: Json | undefined,
  inserts: boolean,
): Json {
  if (step === undefined) return value ?? null;
  const isLast = rest.length === 0;
  if (typeof step === 'number' && Array.isArray(json)) {
    const items = isLast && value === undefined ? [] : [edited(json.at(step), rest, value, inserts)];
    if (step < 0 && isLast && inserts) throw new RangeError('a partial JSON update inserts from the end');
    return json.toSpliced(step, isLast && inserts ? 0 : 1, ...items);
  }
  if (typeof step !== 'string' || !(json instanceof Map))
    throw new RangeError('a partial JSON update does not fit its document');
  if (isLast && value === undefined) json.delete(step);
  else json.set(step, edited(json.get(step), rest, value, inserts));
  return new Map([...json].sort(([a], [b]) => compareJsonKeys(a, b)));
}
