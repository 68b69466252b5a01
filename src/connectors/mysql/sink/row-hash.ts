// If a view's key is nullable, too long or missing, its table finds rows by an indexed hash of their values.
import { hash } from 'node:crypto';
import { listOf } from '../quote.ts';

export const ROW_ID = 'binfold_row_id';
export const ROW_HASH = 'binfold_row_hash';

const HASH_BYTES = 16;

export const ROW_ID_COLUMN = `${ROW_ID} bigint unsigned NOT NULL AUTO_INCREMENT INVISIBLE PRIMARY KEY`;
/** The hash is NULL in a row that someone else has inserted, until binfold compares the table with the answer. */
export const ROW_HASH_COLUMN = `${ROW_HASH} binary(${HASH_BYTES}) NULL INVISIBLE`;
export const ROW_HASH_INDEX = `INDEX ${ROW_HASH} (${ROW_HASH})`;

/** Gives the literal of the hash. Tables store it, so the spelling of the row's literals is part of their format. */
export function hashOfRow(literals: readonly string[]): string {
  return `x'${hash('sha256', listOf(literals)).slice(0, HASH_BYTES * 2)}'`;
}
