// Reads a column's definition in an ALTER TABLE, and tells whether the values that the column holds survive it.
import type { Column } from '../schema.ts';
import { isReadable } from '../values/column-codec.ts';
import { after, insideOf, shapeOf, type Token } from './statement-tokens.ts';

export interface Encoding {
  readonly charset: string;
  /** If a statement names no collation, this is the name of the character set. */
  readonly collation: string;
}

export interface Redefinition {
  readonly column: Column;
  /** Only an ENUM or a SET has labels. */
  readonly labels: readonly string[] | undefined;
  readonly isAutoIncrement: boolean;
}

const SYNONYMS: Readonly<Record<string, string>> = {
  integer: 'int',
  bool: 'tinyint',
  boolean: 'tinyint',
  dec: 'decimal',
  numeric: 'decimal',
  character: 'char',
};
/** The dictionary shows these sizes if a definition gives none. */
const DEFAULT_SIZES: Readonly<Record<string, string>> = { decimal: '10,0', bit: '1', char: '1', binary: '1' };
const INTEGER_BITS: Readonly<Record<string, number>> = { tinyint: 8, smallint: 16, mediumint: 24, int: 32, bigint: 64 };
const BYTES_BY_PREFIX: Readonly<Record<string, number>> = {
  tiny: 255,
  '': 65_535,
  medium: 2 ** 24 - 1,
  long: 2 ** 32 - 1,
};
const TEXTUAL = /^((var)?char|\w*text|enum|set)$/;
/** These words change the type that precedes them, or make the server compute the values. */
const NOT_FOLLOWED = / (AS|GENERATED|VARYING|PRECISION|COMPRESSED|ASCII|UNICODE|BYTE|SERIAL|WITH|WITHOUT)\b/;
const MOST_BYTES_PER_CHARACTER = 4;

/** Gives the encoding that CHARACTER SET or COLLATE names among `tokens`. */
export function encodingIn(tokens: readonly Token[]): Encoding | undefined {
  const valueOf = (words: string): string | undefined =>
    after(`(.* )?(${words})( =)?`, tokens)?.[0]?.text.toLowerCase();
  const collation = valueOf('COLLATE') ?? valueOf('CHAR(ACTER)? SET|CHARSET');
  return collation === undefined ? undefined : encodingOfCollation(collation);
}

export function encodingOfCollation(collation: string): Encoding {
  return { charset: collation.replace(/_.*/, ''), collation };
}

/** Gives undefined for a definition that is not understood. `fallback` is the table's default encoding. */
export function redefine(
  name: string,
  tokens: readonly Token[],
  fallback: Encoding | undefined,
): Redefinition | undefined {
  const [type, second] = tokens;
  const attributes = ` ${shapeOf(tokens.slice(1))}`;
  if (!type || NOT_FOLLOWED.test(attributes)) return undefined;
  const word = type.text.toLowerCase();
  const dataType = SYNONYMS[word] ?? word;
  const group = second?.shape === '()' ? second : undefined;
  const hasLabels = dataType === 'enum' || dataType === 'set';
  const labels = hasLabels && group ? labelsIn(group) : undefined;
  const encoding = TEXTUAL.test(dataType) ? (encodingIn(tokens.slice(1)) ?? fallback) : undefined;
  if ((hasLabels && !labels) || (TEXTUAL.test(dataType) && !encoding)) return undefined;
  let size = group && !hasLabels ? group.text.replace(/[\s()]/g, '') : DEFAULT_SIZES[dataType];
  if (dataType === 'decimal' && !size?.includes(',')) size = `${size},0`;
  // In TEXT(n) and BLOB(n), the size picks one of several types.
  if (group && /^(text|blob)$/.test(dataType)) return undefined;
  const isUnsigned = / (UNSIGNED|ZEROFILL)\b/.test(attributes);
  const column: Column = {
    name,
    dataType,
    fullType: `${dataType}${size === undefined ? '' : `(${size})`}${isUnsigned ? ' unsigned' : ''}`,
    // Where explicit_defaults_for_timestamp is off, a timestamp is NOT NULL unless it says otherwise.
    nullable:
      !/ (NOT NULL|KEY|AUTO_INCREMENT)\b/.test(attributes) &&
      (dataType !== 'timestamp' || attributes.includes(' NULL')),
    charset: encoding?.charset ?? null,
    collation: encoding?.collation ?? null,
    isGenerated: false,
    isOptional: true,
  };
  return isReadable(column) ? { column, labels, isAutoIncrement: attributes.includes(' AUTO_INCREMENT') } : undefined;
}

function labelsIn(group: Token): string[] | undefined {
  const tokens = insideOf(group, { hasBackslashEscapes: false }).filter(({ shape }) => shape !== ',');
  if (group.text.includes('\\') || tokens.some(({ shape }) => shape !== "'S'")) return undefined;
  return tokens.map(({ text }) => text.replace(/ +$/, ''));
}

/**
 * Says whether all values survive the new definition. With `isStrict`, the ALTER would have failed rather than lose
 * anything but digits after the point or trailing spaces.
 */
export function keepsValues(
  old: Column,
  oldLabels: readonly string[],
  { column, labels = [] }: Redefinition,
  { isStrict, isReadAsText }: { readonly isStrict: boolean; readonly isReadAsText: boolean },
): boolean {
  const [from, to] = [old.dataType, column.dataType];
  // Under a new NOT NULL, a NULL becomes zero. In a timestamp column it becomes the present time, even in strict mode.
  const keepsNulls = column.nullable || !old.nullable || (isStrict && to !== 'timestamp');
  if (old.isGenerated || !keepsNulls || !keepsCharacters(old, column, isStrict)) return false;
  const [[oldSize = 0, oldScale = 0], [size = 0, scale = 0]] = [sizesOf(old), sizesOf(column)];
  const keepsSign = isStrict || isUnsigned(old) || !isUnsigned(column);
  const [oldBits, bits] = [INTEGER_BITS[from], INTEGER_BITS[to]];
  if (oldBits && bits)
    return isStrict || (keepsSign && bits - Number(!isUnsigned(column)) >= oldBits - Number(!isUnsigned(old)));
  if (to === 'enum') return from === to && oldLabels.every((label) => labels.includes(label));
  if (to === 'set') return from === to && oldLabels.every((label, i) => labels[i] === label);
  if (/^(varchar|\w*text)$/.test(to)) return TEXTUAL.test(from) && holdsAllText(old, oldLabels, column, isStrict);
  if (/^(varbinary|\w*blob)$/.test(to)) return /binary|blob/.test(from) && capacityOf(column) >= capacityOf(old);
  if (from !== to) return false;
  // More digits after the point are the same number or time, but another text.
  if (to === 'decimal')
    return keepsSign && size - scale >= oldSize - oldScale && (isReadAsText ? scale === oldScale : scale >= oldScale);
  if (/^(datetime|timestamp|time)$/.test(to)) return isReadAsText ? size === oldSize : size >= oldSize;
  return to === 'char' ? size >= oldSize : to === 'year' || (keepsSign && size === oldSize && scale === oldScale);
}

/**
 * Says whether text survives a change of character set. Multi-byte sets silently map some characters to look-alikes.
 */
export function keepsCharacters(
  { charset: from }: Column,
  { charset: to }: Pick<Column, 'charset'>,
  isStrict: boolean,
): boolean {
  if (from === null || to === null) return from === to;
  const normal = (charset: string): string => (charset === 'utf8' ? 'utf8mb3' : charset);
  return (
    normal(from) === normal(to) ||
    /^utf(8mb4|16|32)$/.test(to) ||
    (isStrict && /^(utf8(mb3)?|ascii|latin\d|cp125\d)$/.test(to))
  );
}

function holdsAllText(old: Column, labels: readonly string[], column: Column, isStrict: boolean): boolean {
  if (old.dataType.endsWith('text')) {
    const growth = isStrict || old.charset === column.charset ? 1 : MOST_BYTES_PER_CHARACTER;
    return column.dataType.endsWith('text') && capacityOf(column) >= capacityOf(old) * growth;
  }
  const longestLabel =
    old.dataType === 'set' ? labels.join().length : Math.max(0, ...labels.map(({ length }) => length));
  const characters = old.dataType.endsWith('char') ? capacityOf(old) : longestLabel;
  return capacityOf(column) >= characters * (column.dataType === 'varchar' ? 1 : MOST_BYTES_PER_CHARACTER);
}

/** Gives the capacity in characters or in bytes, whichever the type counts. */
function capacityOf(column: Column): number {
  const prefix = /^(\w*)(?:text|blob)$/.exec(column.dataType)?.[1];
  return (prefix === undefined ? sizesOf(column)[0] : BYTES_BY_PREFIX[prefix]) ?? 0;
}

function sizesOf({ fullType }: Column): number[] {
  return /^\w+\(([\d,]+)\)/.exec(fullType)?.[1]?.split(',').map(Number) ?? [];
}

function isUnsigned({ fullType }: Column): boolean {
  return fullType.includes(' unsigned');
}
