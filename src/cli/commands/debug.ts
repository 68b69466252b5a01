import { prepareJob } from '../../jobs/prepare.ts';
import { type Answer, evaluate } from '../../runtime/inspect/evaluate.ts';
import { wholePlanOf } from '../../runtime/planning.ts';
import { JobError, throwAll, WorldError } from '../../support/errors.ts';
import { plural } from '../../support/names.ts';
import { formatValue } from '../../types/format.ts';
import type { TimeZone } from '../../types/time-zone.ts';
import { type Invocation, print } from '../command.ts';
import { ExitCode } from '../exit-code.ts';
import { readJob } from '../job-file.ts';
import { formatTable } from '../terminal.ts';

const MAX_PROBLEMS_SHOWN = 20;

export async function execute(invocation: Invocation): Promise<number> {
  const { flags, logger, signal } = invocation;
  const format = flags.value('format')?.toLowerCase() ?? 'table';
  if (format !== 'table' && format !== 'json') throw new JobError('--format must be table or json.');
  const job = await prepareJob(await readJob(invocation), { hasRun: false, checksSinks: false }, logger, signal);
  const connected = await wholePlanOf(job, signal);
  const answers = await evaluate(job, connected, logger, signal);
  print((format === 'json' ? asJson : asTables)(answers, connected.plan.zone));
  const problems = answers.flatMap(({ table, problems: own }) =>
    own
      .slice(0, MAX_PROBLEMS_SHOWN)
      .map(
        ({ key, column, cause }) =>
          new WorldError(`${table.name.text} lacks (${key})${column && `, because of ${column}`}: ${cause}`),
      ),
  );
  throwAll(problems);
  return ExitCode.done;
}

function textsOf({ table, rows }: Answer, zone: TimeZone): (string | null)[][] {
  return rows.map((row) =>
    table.columns.map(({ type }, i) => (row[i] === null ? null : formatValue(row[i] ?? null, type, zone))),
  );
}

function asJson(answers: readonly Answer[], zone: TimeZone): string {
  const sinks = answers.map((answer) => {
    const { name, columns } = answer.table;
    return [
      name.text,
      textsOf(answer, zone).map((row) => Object.fromEntries(columns.map((column, i) => [column.name, row[i]]))),
    ];
  });
  return JSON.stringify(Object.fromEntries(sinks), undefined, 2);
}

function asTables(answers: readonly Answer[], zone: TimeZone): string {
  const tables = answers.map((answer) => {
    const { name, columns } = answer.table;
    const rows = textsOf(answer, zone).map((row) => row.map((text) => text ?? 'NULL'));
    return `${name.text}: ${plural(rows.length, 'row')}\n${formatTable(
      columns.map((column) => column.name),
      rows,
    )}`;
  });
  return tables.join('\n\n');
}
