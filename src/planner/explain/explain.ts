import { formatSize } from '../../support/units.ts';
import { Estimates } from '../optimize/estimates.ts';
import { sharedNodes } from '../optimize/pass.ts';
import { inputsFirst, inputsOf, type JobPlan, type PlanNode } from '../plan.ts';
import { costWarningsOf, formatRows, type Kept, keptBy, keptRowsOf } from './costs.ts';
import { findLender } from '../store/lender.ts';
import { describeNode, describeSink } from './describe-step.ts';

export const ON_EARLIER_PLAN =
  'The state was filled by an earlier plan, and the job stays on that plan while its text is unchanged. ' +
  "Run it once with --rebuild to move to today's, which `binfold explain` prints.";

/** The plan as a tree from each sink down to its sources, with the state that each step keeps. */
export function explain(plan: JobPlan): string {
  const roots = plan.sinks.map(({ input }) => input);
  const nodes = inputsFirst(roots);
  const estimates = new Estimates(plan.tableSizes, roots);
  const sized = new Set<PlanNode>();
  for (const node of nodes)
    if (node.kind === 'scan' ? plan.tableSizes.has(node.table) : inputsOf(node).every((input) => sized.has(input)))
      sized.add(node);
  const size = (node: PlanNode, kept: Kept | undefined): string[] =>
    kept && sized.has(node) ? [`size: about ${formatRows(kept.rows)}, ${formatSize(kept.bytes)}`] : [];

  const shared = sharedNodes(roots);
  const labels = new Map<PlanNode, string>();
  const lines = (node: PlanNode): string[] => {
    const [title, ...notes] = describeNode(node, plan);
    if (labels.has(node)) return [`${title} ${labels.get(node)}, as above`];
    if (shared.has(node)) labels.set(node, `[shared ${labels.size + 1}]`);
    const warnings = costWarningsOf(node, sized.has(node) ? estimates : undefined).map(
      (warning) => `warning: ${warning}`,
    );
    return tree(
      [[title, labels.get(node)].join(' ').trimEnd(), ...notes, ...size(node, keptBy(node, estimates)), ...warnings],
      inputsOf(node).map(lines),
    );
  };
  return plan.sinks
    .map((sink) => {
      const kept = sink.appends || findLender(sink) ? undefined : keptRowsOf(sink.input, estimates);
      return tree([...describeSink(sink), ...size(sink.input, kept)], [lines(sink.input)]).join('\n');
    })
    .join('\n\n');
}

function tree([title, ...notes]: readonly string[], inputs: readonly (readonly string[])[]): string[] {
  const below = inputs.flatMap((lines, i) => {
    const isLast = i === inputs.length - 1;
    return lines.map((line, n) => (n === 0 ? (isLast ? '└─ ' : '├─ ') : isLast ? '   ' : '│  ') + line);
  });
  return [title ?? '', ...notes.map((note) => `${inputs.length > 0 ? '│' : ' '}  ${note}`), ...below];
}
