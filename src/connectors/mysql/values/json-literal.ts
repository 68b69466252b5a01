import { DataError } from '../../../support/errors.ts';
import { JsonNumber, parseJson, type Json } from '../../../types/json.ts';
import { formatJsonDouble } from '../../../types/mysql-json.ts';
import { quoteText } from '../quote.ts';

const HARD_NUMBER = /\d[eE][-+\d]|[\d.]{16}|\.\d+0\b|-0\s*([,}\]]|$)/;
const DECIMAL = /^-?\d{1,35}(\.\d{1,30})?$/;

/**
 * The server's JSON parser can miss a double by one bit, and drops a decimal's last zeros. Its SQL parser does neither,
 * so a document with such numbers is built in SQL.
 */
export function jsonLiteral(text: string): string {
  try {
    return HARD_NUMBER.test(text) ? expression(parseJson(text)) : quoteText(text);
  } catch (error) {
    if (error instanceof DataError) return quoteText(text); // The server says what is wrong with it.
    throw error;
  }
}

function expression(json: Json): string {
  if (Array.isArray(json)) return `JSON_ARRAY(${json.map(expression).join()})`;
  if (json instanceof Map)
    return `JSON_OBJECT(${[...json].map(([key, value]) => `${quoteText(key)},${expression(value)}`).join()})`;
  return `CAST(${json instanceof JsonNumber ? numberLiteral(json.text) : quoteText(JSON.stringify(json))} AS JSON)`;
}

function numberLiteral(text: string): string {
  if (!Number.isFinite(Number(text))) throw new DataError('the number is out of range');
  const isDouble = formatJsonDouble(Number(text)) === text || text === '-0' || !DECIMAL.test(text);
  return isDouble && !/e/i.test(text) ? `${text}e0` : text;
}
