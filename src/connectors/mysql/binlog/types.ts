// The binlog's numbers for columns and events.

export const BinlogType = {
  tinyint: 1,
  smallint: 2,
  int: 3,
  float: 4,
  double: 5,
  oldTimestamp: 7,
  bigint: 8,
  mediumint: 9,
  date: 10,
  oldTime: 11,
  oldDatetime: 12,
  year: 13,
  varchar: 15,
  bit: 16,
  timestamp: 17,
  datetime: 18,
  time: 19,
  compressedBlob: 140,
  compressedVarchar: 141,
  vector: 242,
  typedArray: 20,
  json: 245,
  decimal: 246,
  enum: 247,
  set: 248,
  blob: 252,
  varString: 253,
  char: 254,
  geometry: 255,
} as const;

export const EventType = {
  query: 2,
  rotate: 4,
  formatDescription: 15,
  xid: 16,
  tableMap: 19,
  writeRowsV1: 23,
  updateRowsV1: 24,
  deleteRowsV1: 25,
  incident: 26,
  heartbeat: 27,
  writeRows: 30,
  updateRows: 31,
  deleteRows: 32,
  gtid: 33,
  anonymousGtid: 34,
  xaPrepare: 38,
  partialUpdateRows: 39,
  transactionPayload: 40,
  heartbeatV2: 41,
  taggedGtid: 42,
  mariaGtid: 162,
  mariaStartEncryption: 164,
  mariaCompressedQuery: 165,
  mariaCompressedWriteRows: 166,
  mariaCompressedUpdateRows: 167,
  mariaCompressedDeleteRows: 168,
} as const;

/**
 * These events change no row. They hold the start or end of a file, variables for a statement, comments, lists of
 * earlier GTIDs, or group membership.
 */
export const INERT_EVENTS: ReadonlySet<number> = new Set([3, 5, 13, 14, 15, 28, 29, 35, 36, 37, 160, 161, 163]);
