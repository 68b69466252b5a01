import type { CommandSpec, Flag } from './command.ts';

const ENV_FILE: Flag = { value: 'FILE', help: 'Variables for ${NAME} in options (default: .env)' };

const JOB_FLAGS: Readonly<Record<string, Flag>> = {
  functions: { value: 'FILE|DIR', help: 'Registers each exported function under its name. May be repeated' },
  'env-file': ENV_FILE,
};

const ADOPT: Flag = { help: 'Take over a sink that holds rows which this job did not write' };

export const COMMANDS: Readonly<Record<string, CommandSpec>> = {
  run: {
    summary: 'Load what the sources hold, then follow their changes',
    jobFile: 'required',
    flags: {
      ...JOB_FLAGS,
      'state-dir': { value: 'DIR', help: 'Where state is kept between runs (default: .binfold)' },
      memory: { value: 'SIZE', help: 'About how much state to keep in memory, such as 512M or 2G (default: 160M)' },
      once: { help: 'Catch up to where the sources are at the start, then exit' },
      rebuild: { help: 'Load the sources afresh, and write what differs' },
      adopt: ADOPT,
    },
    load: () => import('./commands/run.ts'),
  },
  validate: {
    summary: 'Check the job and its servers, and list every problem with its fix',
    jobFile: 'required',
    flags: { ...JOB_FLAGS, offline: { help: 'Check the SQL alone' } },
    load: () => import('./commands/validate.ts'),
  },
  explain: {
    summary: 'Print the plan, and the state that each step keeps',
    jobFile: 'required',
    flags: JOB_FLAGS,
    load: () => import('./commands/explain.ts'),
  },
  debug: {
    summary: "Print each sink's answer for what the sources hold now, and write nothing",
    jobFile: 'required',
    flags: { ...JOB_FLAGS, format: { value: 'table|json', help: 'How to print the rows (default: table)' } },
    load: () => import('./commands/debug.ts'),
  },
  verify: {
    summary: 'Recompute the answer, and name the keys at which a sink differs',
    jobFile: 'required',
    flags: { ...JOB_FLAGS, repair: { help: 'Put the differences right' }, adopt: ADOPT },
    load: () => import('./commands/verify.ts'),
  },
  migrate: {
    summary: "Apply knex migrations to the database of the job's sink, or to a URL",
    jobFile: 'optional',
    flags: {
      dir: { value: 'DIR', help: 'Where the migrations are (default: migrations)' },
      url: { value: 'URL', help: 'mysql://user:password@host:port/database (default: DATABASE_URL)' },
      rollback: { help: 'Undo the last batch' },
      ...JOB_FLAGS,
    },
    load: () => import('./commands/migrate.ts'),
  },
};
