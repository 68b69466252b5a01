import { mysqlTable } from '../rig.ts';

export function kafkaTable(address, topic, columns, options = {}) {
  const all = { connector: 'kafka', topic, 'properties.bootstrap.servers': address, format: 'json', ...options };
  return `CREATE TABLE events (${columns}) WITH (${Object.entries(all)
    .map(([key, value]) => `'${key}' = '${value}'`)
    .join()});`;
}

/** The count and the sum of `n` in the table `events`. */
export function totalsOf(events, expected) {
  return {
    setup: 'CREATE TABLE totals (c bigint, s int)',
    job: `${events}${mysqlTable('totals', 'c BIGINT, s INT')} INSERT INTO totals SELECT COUNT(*), SUM(n) FROM events`,
    actual: 'SELECT * FROM totals',
    expected: `SELECT ${expected}`,
  };
}
