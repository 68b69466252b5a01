import type { CommandSpec, Flag } from './command.ts';

const ENV_FILE: Flag = { value: 'FILE', help: 'Variables for ${NAME} in options (default: .env)' };

const PASSWORD_COMMAND: Flag = {
  value: 'COMMAND',
  help: 'Prints the password for each connection of an account that is given none (default: BINFOLD_PASSWORD_COMMAND)',
};

const JOB_FLAGS: Readonly<Record<string, Flag>> = {
  functions: { value: 'FILE|DIR', help: 'Registers each exported function under its name. May be repeated' },
  url: { value: 'URL', help: 'For views: mysql://user:password@host:port/database (default: DATABASE_URL)' },
  'sink-url': { value: 'URL', help: 'For views: where their tables go (default: the same database)' },
  'password-command': PASSWORD_COMMAND,
  'env-file': ENV_FILE,
};

const STATE_DIR: Flag = { value: 'DIR', help: 'Where state is kept between runs (default: .binfold)' };

const ADOPT: Flag = {
  help: 'Take over a sink that holds rows which this job did not write. A view keeps such a table under another name',
};

export const COMMANDS: Readonly<Record<string, CommandSpec>> = {
  init: {
    summary: 'Write a first job for a table of your own, with a function, its test and a migration',
    jobFile: 'none',
    flags: {
      url: {
        value: 'URL',
        help: 'mysql://user:password@host:port/database (default: the variables of .env.example, or ask)',
      },
      views: {
        help: "Write views in MySQL's SQL instead, from the server's heaviest aggregate queries and its own views",
      },
      table: { value: 'NAME', help: 'The table to read (default: ask)' },
      'group-by': { value: 'COLUMN', help: 'The column to group by (default: ask, or the likeliest)' },
      dir: { value: 'DIR', help: 'Where to write the files (default: here)' },
      'password-command': PASSWORD_COMMAND,
      'env-file': ENV_FILE,
    },
    load: () => import('./commands/init.ts'),
  },
  run: {
    summary: 'Load what the sources hold, then follow their changes. SIGHUP reloads the job',
    jobFile: 'required',
    flags: {
      ...JOB_FLAGS,
      'state-dir': STATE_DIR,
      memory: { value: 'SIZE', help: 'About how much state to keep in memory, such as 512M or 2G (default: 160M)' },
      http: {
        value: '[HOST:]PORT',
        help: 'Serve a status page, /metrics, /wait, /healthz and /readyz (default host: 127.0.0.1)',
      },
      'load-rate': { value: 'ROWS', help: 'Read at most so many rows a second from MySQL, in all loads together' },
      once: { help: 'Catch up to where the sources are at the start, then exit' },
      rebuild: { help: 'Load the sources afresh, and write what differs' },
      adopt: ADOPT,
    },
    callsFunctions: true,
    reloads: true,
    load: () => import('./commands/run.ts'),
  },
  validate: {
    summary: 'Check the job and its servers, and list every problem with its fix',
    jobFile: 'required',
    flags: {
      ...JOB_FLAGS,
      offline: { help: 'Check the SQL alone' },
      adopt: { help: 'Check it for a run with --adopt' },
    },
    load: () => import('./commands/validate.ts'),
  },
  explain: {
    summary: 'Print the plan, and the state that each step keeps',
    jobFile: 'required',
    flags: { ...JOB_FLAGS, 'state-dir': STATE_DIR, offline: { help: "Do not ask the servers for the tables' sizes" } },
    load: () => import('./commands/explain.ts'),
  },
  debug: {
    summary: "Print each sink's answer for what the sources hold now, and write nothing",
    jobFile: 'required',
    flags: { ...JOB_FLAGS, format: { value: 'table|json', help: 'How to print the rows (default: table)' } },
    callsFunctions: true,
    load: () => import('./commands/debug.ts'),
  },
  verify: {
    summary: 'Recompute the answer, and name the keys at which a sink differs',
    jobFile: 'required',
    flags: { ...JOB_FLAGS, repair: { help: 'Put the differences right' }, adopt: ADOPT },
    callsFunctions: true,
    load: () => import('./commands/verify.ts'),
  },
  status: {
    summary:
      'Say who runs the job, its position and lag, and how each sink is doing. Exits with 1 where no daemon leads',
    jobFile: 'required',
    flags: { ...JOB_FLAGS, json: { help: 'Print it as JSON' } },
    load: () => import('./commands/status.ts'),
  },
  wait: {
    summary: 'Return once the sinks hold the answer of this file for all that was committed before',
    jobFile: 'required',
    flags: {
      ...JOB_FLAGS,
      timeout: { value: 'SECONDS', help: 'Exit with 1 after this long (default: 60)' },
      sink: { value: 'NAME', help: 'Wait for this view or sink alone' },
    },
    load: () => import('./commands/wait.ts'),
  },
  prune: {
    summary: 'Drop the tables of the views that were removed from the job, and name them',
    jobFile: 'required',
    flags: JOB_FLAGS,
    load: () => import('./commands/prune.ts'),
  },
  flink: {
    summary: 'Run the same job and the same functions on Apache Flink',
    jobFile: 'required',
    flags: {
      ...JOB_FLAGS,
      out: { value: 'DIR', help: "Write the job's SQL for Flink, its jar and the list of connectors" },
      local: { help: 'Run it on a Flink inside this command, for a trial' },
      submit: { value: 'HOST:PORT', help: 'Hand the sinks to a cluster, and start the job there' },
      replace: { help: 'Delete the rows that the sinks hold. Flink has to start from empty ones' },
      stop: { help: 'Cancel the job on its cluster, and give the sinks back to the daemon' },
      force: { help: 'With --stop: the cluster is gone, so do not ask it' },
    },
    load: () => import('./commands/flink.ts'),
  },
  migrate: {
    summary: "Apply knex migrations to the database of the job's sink, or to a URL",
    jobFile: 'optional',
    flags: {
      ...JOB_FLAGS,
      dir: { value: 'DIR', help: 'Where the migrations are (default: migrations)' },
      url: { value: 'URL', help: 'mysql://user:password@host:port/database (default: DATABASE_URL)' },
      rollback: { help: 'Undo the last batch' },
    },
    load: () => import('./commands/migrate.ts'),
  },
};
