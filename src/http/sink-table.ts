// The status page's table of sinks, and what among them needs attention.
import type { JobMetrics, SinkReport } from '../runtime/metrics.ts';
import { SINK_COLUMNS } from '../runtime/sink-columns.ts';
import { plural } from '../support/names.ts';
import { html, type Html } from './html.ts';

export type Tone = 'good' | 'busy' | 'bad';

const URGENCY: readonly Tone[] = ['bad', 'busy', 'good'];

function toneOf({ state, refusedKeys, failure }: SinkReport): Tone {
  return failure || refusedKeys > 0 ? 'bad' : state === 'live' ? 'good' : 'busy';
}

function linkTo(name: string): Html {
  return html`<a href="?sink=${encodeURIComponent(name)}#plan">${name}</a>`;
}

/** Those that need attention come first. */
export function sinkTable(sinks: readonly SinkReport[], chosen: SinkReport | undefined): Html {
  const rows = sinks
    .toSorted((a, b) => URGENCY.indexOf(toneOf(a)) - URGENCY.indexOf(toneOf(b)))
    .map(
      (sink) =>
        html`<tr class="${toneOf(sink)}" aria-current="${String(sink === chosen && sinks.length > 1)}">
          <td>${linkTo(sink.name)}</td>
          ${SINK_COLUMNS.map(([title, cellOf]) => html`<td data-title="${title}">${cellOf(sink)}</td>`)}
        </tr>`,
    );
  return html`<table class="sinks">
    <tr>
      <th>View</th>
      ${SINK_COLUMNS.map(([title]) => html`<th>${title}</th>`)}
    </tr>
    ${rows}
  </table>`;
}

export function concerns({ hasFailedReload, sourceStall }: JobMetrics, sinks: readonly SinkReport[]): Html[] {
  const named = (some: readonly SinkReport[]): Html[] =>
    some.map(({ name }, i) => html`${i > 0 && ', '}${linkTo(name)}`);
  const failed = sinks.filter(({ failure }) => failure);
  return [
    hasFailedReload && html`The job's file was not reloaded, so an earlier version runs. The log has the cause.`,
    sourceStall !== undefined && html`${sourceStall}`,
    failed.length > 0 && html`${named(failed)} cannot be loaded: ${failed[0]?.failure}`,
    ...sinks.map(
      ({ name, refusedKeys }) => refusedKeys > 0 && html`${linkTo(name)} lacks ${plural(refusedKeys, 'refused key')}.`,
    ),
  ].filter((concern) => concern !== false);
}
