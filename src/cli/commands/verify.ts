import { prepareJob } from '../../jobs/prepare.ts';
import { isViewsJob } from '../../jobs/views/views-job.ts';
import { crossCheck, type CrossCheck } from '../../runtime/inspect/cross-check/cross-check.ts';
import { repair } from '../../runtime/inspect/repair.ts';
import { verify, type Difference, type Verdict } from '../../runtime/inspect/verify.ts';
import { WorldError } from '../../support/errors.ts';
import { abbreviate, plural, printable } from '../../support/names.ts';
import { encodeKey } from '../../types/key.ts';
import { withNames } from '../../types/named-key.ts';
import { print, type Invocation } from '../command.ts';
import { ExitCode } from '../exit-code.ts';
import { readJob } from '../job-file.ts';

const LONGEST_ROW = 300;

const MEANINGS: Readonly<Record<Difference['kind'], string>> = {
  missing: 'is missing from the sink',
  extra: 'is in the sink, but not in the answer',
  different: 'has other values in the sink',
  failed: 'cannot be computed',
};

const ADVICE: Readonly<Record<Verdict['writer'], string>> = {
  daemon: '--repair puts it right.',
  none: 'No daemon is running this job, so the sink may only be behind. --repair puts it right.',
  flink:
    'Flink fills this sink, so a key that changed in the last seconds may only be behind. A key that is named twice running is wrong.',
};

export async function execute(invocation: Invocation): Promise<number> {
  const { flags, logger, signal } = invocation;
  const repairs = flags.has('repair');
  const options = { hasRun: true, checksSinks: repairs, adopt: flags.has('adopt') };
  const job = await prepareJob(await readJob(invocation), options, logger, signal);
  const lacking = (await Promise.all(job.destinations.flatMap((own) => own.findLacking?.(false, signal) ?? []))).flat();
  if (lacking.length > 0 && !repairs) throw new WorldError('Not every view has its table yet. Run the job first.');
  const checks = isViewsJob(job) ? await crossCheck(job, logger, signal) : [];
  for (const check of checks) print(describeCheck(check));
  const ifExact = checks.some(({ outcome }) => outcome.kind === 'different') ? ExitCode.worldIsWrong : ExitCode.done;
  const isExact = async (): Promise<boolean> => {
    const verdicts = await verify(job, logger, signal);
    for (const verdict of verdicts) print(describe(verdict, repairs));
    return verdicts.every(({ differences }) => differences === 0);
  };
  if (lacking.length === 0 && (await isExact())) return ifExact;
  if (!repairs) return ExitCode.worldIsWrong;
  await repair(job, flags.has('adopt'), logger, signal);
  print('After the repair:');
  return (await isExact()) ? ifExact : ExitCode.worldIsWrong;
}

function describe({ table, differences, examples, writer }: Verdict, repairs: boolean): string {
  if (differences === 0) return `${table.name.text} equals its query.`;
  return [
    `${table.name.text} differs from its query at ${plural(differences, 'key')}:`,
    ...examples.map(({ key, kind, cause }) =>
      printable(`  (${abbreviate(key, LONGEST_ROW)}) ${MEANINGS[kind]}${cause ? `: ${cause}` : ''}`),
    ),
    ...(differences > examples.length ? [`  and ${differences - examples.length} more`] : []),
    ...(repairs ? [] : [ADVICE[writer]]),
  ].join('\n');
}

function describeCheck({ table: { name, columns }, outcome }: CrossCheck): string {
  switch (outcome.kind) {
    case 'unknown':
      return printable(`${name.text} was not compared with the server. ${outcome.reason}`);
    case 'same': {
      const free = outcome.freeColumns.join(', ');
      return printable(
        `The server and binfold give the same answer for ${name.text}${free && `, apart from what MySQL is free to choose in ${free}`}.`,
      );
    }
    case 'different': {
      const names = columns.map((column) => column.name);
      return [
        `The server and binfold differ on ${name.text} in ${plural(outcome.rows, 'row')}:`,
        ...outcome.examples.map(({ row, onlyIn }) =>
          printable(
            `  (${abbreviate(withNames(encodeKey(row), names), LONGEST_ROW)}) is only in the answer of ${onlyIn === 'server' ? 'the server' : onlyIn}`,
          ),
        ),
      ].join('\n');
    }
  }
}
