import type { Knex } from 'knex';

const EVENTS: readonly [user: number, time: string, status: string][] = [
  [1222, '11:14', 'LD'],
  [1333, '11:12', 'LD'],
  [1222, '11:11', 'TD'],
  [1333, '11:12', 'LD'],
  [1222, '11:15', 'TD'],
  [1333, '11:18', 'LD'],
  [1222, '11:19', 'TD'],
  [1333, '11:10', 'TD'],
  [1555, '11:16', 'TD'],
  [1555, '11:17', 'LD'],
];

export async function up(knex: Knex): Promise<void> {
  await knex('electric_info').insert(
    EVENTS.map(([user, time, status], i) => ({
      event_id: i + 1,
      user_id: user,
      event_time: `2023-06-30 ${time}`,
      status,
    })),
  );
}

export async function down(knex: Knex): Promise<void> {
  await knex('electric_info').whereBetween('event_id', [1, EVENTS.length]).delete();
}
