import type { Knex } from 'knex';

export async function up(knex: Knex): Promise<void> {
  await knex.schema.createTable('electric_info', (table) => {
    table.bigInteger('event_id').notNullable().primary();
    table.bigInteger('user_id').notNullable();
    table.timestamp('event_time').notNullable();
    table.string('status', 10).notNullable();
  });
  await knex.schema.createTable('electric_info_sortlistagg', (table) => {
    table.bigInteger('user_id').notNullable().primary();
    table.text('status_sort'); // A varchar(50) would hold only 17 statuses.
  });
}

export async function down(knex: Knex): Promise<void> {
  await knex.schema.dropTable('electric_info_sortlistagg').dropTable('electric_info');
}
