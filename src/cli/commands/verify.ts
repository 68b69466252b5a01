import { repair } from '../../runtime/inspect/repair.ts';
import { verify, type Difference, type Verdict } from '../../runtime/inspect/verify.ts';
import { prepareJob } from '../../runtime/prepare.ts';
import { abbreviate, plural, printable } from '../../support/names.ts';
import { print, type Invocation } from '../command.ts';
import { ExitCode } from '../exit-code.ts';
import { readJob } from '../job-file.ts';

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
  const options = { hasRun: true, checksSinks: repairs, purpose: repairs ? 'write' : 'check' } as const;
  const { job } = await prepareJob(await readJob(invocation), options, logger, signal);
  const isExact = async (): Promise<boolean> => {
    const verdicts = await verify(job, logger, signal);
    for (const verdict of verdicts) print(describe(verdict, repairs));
    return verdicts.every(({ differences }) => differences === 0);
  };
  if (await isExact()) return ExitCode.done;
  if (!repairs) return ExitCode.worldIsWrong;
  await repair(job, flags.has('adopt'), logger, signal);
  print('After the repair:');
  return (await isExact()) ? ExitCode.done : ExitCode.worldIsWrong;
}

function describe({ table, differences, examples, writer }: Verdict, repairs: boolean): string {
  if (differences === 0) return `${table.name.text} equals its query.`;
  return [
    `${table.name.text} differs from its query at ${plural(differences, 'key')}:`,
    ...examples.map(({ key, kind, cause }) =>
      printable(`  (${abbreviate(key)}) ${MEANINGS[kind]}${cause ? `: ${cause}` : ''}`),
    ),
    ...(differences > examples.length ? [`  and ${differences - examples.length} more`] : []),
    ...(repairs ? [] : [ADVICE[writer]]),
  ].join('\n');
}
