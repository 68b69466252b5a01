// The reference pages, from the declarations that the planner and the connectors use.
import { COMMANDS } from '../../src/cli/commands.ts';
import { CONNECTORS } from '../../src/connectors/registry.ts';
import type { OptionRule } from '../../src/connectors/table-options.ts';
import { MYSQL_FUNCTIONS_BY_TOPIC } from '../../src/functions/mysql/index.ts';
import { SCALARS_BY_TOPIC } from '../../src/functions/scalars.ts';
import { METRICS } from '../../src/http/prometheus.ts';
import { GROUP_FUNCTIONS, WINDOW_FUNCTIONS } from '../../src/planner/bind/mysql/aggregate-calls.ts';
import { RULES } from '../../src/planner/bind/mysql/scalar-calls.ts';
import { AGGREGATES } from '../../src/udafs/index.ts';

const GENERATED = '<!-- Written by `npm run reference`. Change the declarations in src, not this page. -->';

function section(title: string, rows: readonly (readonly string[])[]): string {
  const lines = rows.map((cells) => `| ${cells.map((cell) => cell.replaceAll('|', '\\|')).join(' | ')} |`);
  return `## ${title}\n\n${lines.toSpliced(1, 0, `|${' --- |'.repeat(rows[0]?.length ?? 0)}`).join('\n')}\n`;
}

function treatment({ noEffect, isRefused, only }: OptionRule): string {
  return noEffect ? 'no effect' : isRefused ? 'refused' : only ? `only \`${only}\`` : 'honoured';
}

/** By file name in docs. */
export function referencePages(): Record<string, string> {
  const functions = Object.entries({ Aggregates: AGGREGATES, ...SCALARS_BY_TOPIC }).map(([topic, entries]) =>
    section(topic, [['Call', 'Result'], ...entries.map(({ signature, help }) => [`\`${signature}\``, help])]),
  );
  const options = CONNECTORS.map(({ names, uses, options: rules }) =>
    section(`${names.join(', ')} (${uses.join(', ')})`, [
      ['Option', 'Treatment', 'Meaning'],
      ...rules.map((rule) => [rule.keys.map((key) => `\`${key}\``).join(', '), treatment(rule), rule.help]),
    ]),
  );
  const commands = Object.entries(COMMANDS).map(([name, { summary, flags }]) =>
    section(`binfold ${name}`, [
      ['Flag', 'Meaning'],
      ...Object.entries(flags).map(([flag, { value, help }]) => [`\`--${flag}${value ? ` ${value}` : ''}\``, help]),
    ]).replace('\n\n', `\n\n${summary}.\n\n`),
  );
  const metrics = section('Metrics', [
    ['Name', 'Type', 'Meaning'],
    ...METRICS.map(({ name, type, help }) => [`\`${name}\``, type, help]),
  ]);
  const listed = (signatures: readonly string[]): string =>
    signatures
      .flatMap((signature) =>
        /^(?!(AND|OR|NOT|XOR|IS .*|IN|BETWEEN|CASE|DIV|LIKE|COLLATE|INTRODUCER|.* .*)\()[A-Z]/.test(
          signature.replace(/\(.*/, '('),
        )
          ? `\`${signature}\``
          : [],
      )
      .join(', ');
  const ofViews = section('By topic', [
    ['Topic', 'Functions'],
    ['Aggregates', listed(Object.keys(GROUP_FUNCTIONS).map((name) => `${name}(…)`))],
    ['Only with OVER', listed(Object.keys(WINDOW_FUNCTIONS).map((name) => `${name}(…)`))],
    ['Those whose type follows their arguments', listed(Object.keys(RULES))],
    ...Object.entries(MYSQL_FUNCTIONS_BY_TOPIC).map(([topic, entries]) => [
      topic,
      listed(entries.flatMap((entry) => [entry.signature, ...entry.names.slice(1).map((name) => `${name}(…)`)])),
    ]),
  ]);
  return {
    'view-functions.md': [
      '# Functions in views\n',
      `${GENERATED}\n`,
      "Each means what MySQL's manual says, and is written as it is there. [Views](views.md) has the limits.\n",
      ofViews,
    ].join('\n'),
    'commands.md': ['# Commands and metrics\n', `${GENERATED}\n`, ...commands, metrics].join('\n'),
    'builtins.md': ['# Built-in functions\n', `${GENERATED}\n`, ...functions].join('\n'),
    'options.md': [
      '# Connector options\n',
      `${GENERATED}\n`,
      'Keys match in any letter case. A value expands `${NAME}` from the environment or `.env`, or from the file that\n`NAME_FILE` names, and `${secret_values.name}` from `name` or `NAME`. The first row that covers an option counts.\n',
      ...options,
    ].join('\n'),
  };
}
