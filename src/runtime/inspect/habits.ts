import { comparedTexts, habitWarnings } from '../../planner/explain/habits.ts';
import type { Warning } from '../../planner/plan.ts';
import type { Job } from '../job.ts';

/** Warns where a job in Flink's SQL may not mean what it would in MySQL. Without `signal`, no server is asked. */
export async function findHabits({ views, feeds }: Job, signal?: AbortSignal): Promise<Warning[]> {
  const typed = views.flatMap(({ sink }) => sink.inserts.map(({ node }) => node));
  const compared = comparedTexts(typed);
  const asked = signal && compared.length > 0 ? feeds.flatMap((feed) => feed.collations?.(signal) ?? []) : [];
  const collations = new Map((await Promise.all(asked)).flat());
  const ofText = compared
    .filter((column) => collations.get(column)?.endsWith('_ci'))
    .map((column) => ({
      message: `MySQL compares '${column.name}' under ${collations.get(column)}, where 'a' equals 'A'. This job compares its bytes. Use LOWER(), or write the query as a view.`,
      at: column.at,
    }));
  return [...habitWarnings(typed), ...ofText];
}
