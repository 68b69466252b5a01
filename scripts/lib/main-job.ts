import { join } from 'node:path';
import { ROOT } from './child.ts';
import type { Sandbox } from './sandbox.ts';

export const MAIN_JOB = join(ROOT, 'examples', 'electric', 'job.sql');
export const SINK_ROWS = 'SELECT user_id, status_sort FROM electric_info_sortlistagg ORDER BY user_id';

/** MySQL's own answer to the main job. */
export const ANSWER = `SELECT user_id, GROUP_CONCAT(status ORDER BY event_time, CAST(status AS BINARY))
  FROM electric_info GROUP BY user_id`;

/** Applies the migrations: the two tables and ten sample rows. */
export async function migrateMainJob(sandbox: Sandbox): Promise<void> {
  await sandbox.binfold('migrate', MAIN_JOB, '--dir', join(ROOT, 'migrations')).succeeded();
  await sandbox.admin.run('SET group_concat_max_len = 100000000');
}

/** A derived table whose column `n` runs from 0 up to `count`. */
export function sequence(count: number): string {
  const digitsAt = (place: number): string => {
    const length = Math.min(10, Math.ceil(count / 10 ** place));
    return `(${Array.from({ length }, (_, digit) => `SELECT ${digit} d`).join(' UNION ALL ')})`;
  };
  const places = Array.from(String(count - 1), (_, place) => place);
  const sum = places.map((place) => `p${place}.d * ${10 ** place}`).join(' + ');
  return `(SELECT ${sum} n FROM ${places.map((place) => `${digitsAt(place)} p${place}`).join(', ')} WHERE ${sum} < ${count}) sequence_table`;
}

/** Replaces the sample rows by `rows` events of `users` users, scattered over users and time. */
export async function generateEvents({ admin }: Sandbox, rows: number, users: number): Promise<void> {
  const step = Math.min(rows, 100_000);
  await admin.run('TRUNCATE electric_info');
  for (let first = 0; first < rows; first += step) {
    await admin.run(`INSERT INTO electric_info SELECT id, CRC32(id) % ${users}, FROM_UNIXTIME(1688000000 + CRC32(-id) % 9999999),
      IF(CRC32(id + 0.5) % 2, 'LD', 'TD') FROM (SELECT n + ${first} id FROM ${sequence(step)}) ids WHERE id < ${rows} ORDER BY id`);
  }
}
