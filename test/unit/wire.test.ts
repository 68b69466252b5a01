// MySQL's framing and checksums, on bytes that are cut at every place where a socket might cut them.
import { crc32 } from 'node:zlib';
import { expect, test } from '@jest/globals';
import mysql from 'mysql2';
import { checksumOf } from '../../src/connectors/mysql/binlog/checksum.ts';
import { errorIn, framesOfQuery, PacketReader } from '../../src/connectors/mysql/packets.ts';
import { quoteText } from '../../src/connectors/mysql/quote.ts';
import { ResultSet, rowDecoder } from '../../src/connectors/mysql/result-set.ts';

const FULL_FRAME = 0xffffff;
const EOF = Buffer.from([0xfe, 0, 0, 2, 0]);
const ERROR = Buffer.from('\xff\x25\x05#70100Query execution was interrupted', 'latin1');

const bytesOf = (length) => Buffer.alloc(length, Buffer.from(Array.from({ length: 251 }, (_, i) => (i * 97) % 256)));

function framed(payloads) {
  const parts = [];
  for (const payload of payloads) {
    for (let at = 0; at <= payload.length; at += FULL_FRAME) {
      const frame = payload.subarray(at, at + FULL_FRAME);
      parts.push(Buffer.from([frame.length, frame.length >> 8, frame.length >> 16, at / FULL_FRAME]), frame);
    }
  }
  return Buffer.concat(parts);
}

function* chunksOf(bytes, size) {
  for (let at = 0; at < bytes.length; at += size) yield bytes.subarray(at, at + size);
}

function expectToRead(payloads, chunkSize) {
  const reader = new PacketReader();
  const read = [];
  for (const chunk of chunksOf(framed(payloads), chunkSize)) {
    reader.feed(chunk);
    while (reader.next()) read.push(reader.buffer.subarray(reader.start, reader.end).equals(payloads[read.length]));
  }
  expect(read).toEqual(payloads.map(() => true));
}

test('packets are whole wherever a chunk ends', () => {
  for (let size = 1; size < 40; size++) expectToRead([5, 0, 1, 300, 0, 0, 17].map(bytesOf), size);
});

test.each([65_536, FULL_FRAME + 6, Infinity])('packets of several frames are whole, in chunks of %d bytes', (size) => {
  expectToRead([FULL_FRAME, 3, FULL_FRAME - 1, 2 * FULL_FRAME + 1, FULL_FRAME, 3].map(bytesOf), size);
});

test.each([
  ['fills a frame exactly', 'x'.repeat(FULL_FRAME - 1)],
  ['has a character across two frames', `${'x'.repeat(FULL_FRAME - 3)}😀é`],
  ['has characters across its steps', `${'x'.repeat(2 ** 18 - 1)}😀${'é😀€'.repeat(200_000)}`],
])('a long query that %s is sent whole', (_, sql) => {
  const sent = Buffer.concat(Array.from(framesOfQuery(sql), (piece) => Buffer.from(piece)));
  expect(sent.equals(framed([Buffer.from(`\x03${sql}`)]))).toBe(true);
});

test('text is spelt as mysql2 spells it, which the stored hashes of rows rely on', () => {
  const all = `${String.fromCharCode(...Array(300).keys())}😀`;
  for (const text of [null, '', 'plain', all, all.repeat(500)]) expect(quoteText(text)).toBe(mysql.escape(text));
});

/** Gives the result of a query with one column, and the bytes that it hands back. */
function resultOf(packets, decode) {
  const sender = { isPaused: false, pause: () => (sender.isPaused = true), resume: () => (sender.isPaused = false) };
  const result = new ResultSet(sender, rowDecoder([decode]));
  const rest = result.receive(framed([Buffer.from([1]), Buffer.from('a definition'), EOF, ...packets]));
  return { result, rest, sender };
}

const cellOf = (length, head) => Buffer.concat([Buffer.from(head), Buffer.alloc(length)]);
const lengthOfCell = (_, start, end) => end - start;
const rowsOf = ({ pages }) => [...Array(9)].flatMap(() => pages.take()?.items ?? []).flat();

test('a cell has each form of length, and the longest is not taken for the end', () => {
  const cells = [
    cellOf(0, [0]),
    cellOf(0, [251]),
    cellOf(250, [250]),
    cellOf(251, [252, 251, 0]),
    cellOf(2 ** 16, [253, 0, 0, 1]),
    cellOf(2 ** 24, [254, 0, 0, 0, 1, 0, 0, 0, 0]),
  ];
  const { result, rest, sender } = resultOf([...cells, EOF], lengthOfCell);
  expect(sender.isPaused).toBe(true);
  expect(rowsOf(result)).toEqual([0, null, 250, 251, 2 ** 16, 2 ** 24]);
  expect(sender.isPaused).toBe(false);
  expect(rest.subarray(4)).toEqual(EOF);
});

test('an error in mid-stream ends the result after the rows before it', () => {
  const { result, rest } = resultOf([cellOf(1, [1]), ERROR], lengthOfCell);
  expect(rowsOf(result)).toEqual([1]);
  const reader = new PacketReader();
  reader.feed(rest);
  expect(reader.next() && reader.isError).toBe(true);
  expect(errorIn(reader)).toMatchObject({ errno: 1317, sqlState: '70100', message: 'Query execution was interrupted' });
});

test('after a row that cannot be decoded, the answer is read to its end and no later row is given', () => {
  const large = cellOf(2 ** 18, [253, 0, 0, 4]);
  const { result, rest, sender } = resultOf([large, cellOf(1, [1]), large, EOF], (_, start, end) => {
    if (end - start === 1) throw new Error('a bad cell');
    return end - start;
  });
  expect([sender.isPaused, rest.subarray(4)]).toEqual([false, EOF]);
  expect(result.pages.take().items).toEqual([[2 ** 18]]);
  expect(() => result.pages.take()).toThrow('a bad cell');
});

test('the checksum of an event is that of zlib', () => {
  const bytes = bytesOf(300);
  for (let end = 3; end <= bytes.length; end++) expect(checksumOf(bytes, 3, end)).toBe(crc32(bytes.subarray(3, end)));
});
