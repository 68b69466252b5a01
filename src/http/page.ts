// The status page. It is drawn here, and the browser only fetches it again.
import type { JobMetrics, SinkReport } from '../runtime/metrics.ts';
import { abbreviate, plural } from '../support/names.ts';
import { formatCount, formatDuration, formatRate, formatSize } from '../support/units.ts';
import { SCRIPT, STYLE } from './assets.ts';
import { Html, html } from './html.ts';
import { SAMPLE_MS, type Monitor, type Sample } from './monitor.ts';
import { drawStep } from './plan-drawing.ts';
import { concerns, sinkTable, type Tone } from './sink-table.ts';

interface Series {
  readonly name: string;
  readonly tone: Tone;
  readonly valueOf: (sample: Sample) => number | undefined;
}

/** A heartbeat comes each second, so a smaller lag says nothing. */
const NOTABLE_LAG_SECONDS = 5;
const SHORTEST_CHART_MS = 30 * SAMPLE_MS;
const MOST_CONCERNS = 8;

/** The job's state in one sentence. */
function summarize({ phase, load, isWarm, problemCount }: JobMetrics, sinks: readonly SinkReport[]): [string, Tone] {
  switch (phase) {
    case 'starting':
      return ['Connecting to the servers.', 'busy'];
    case 'standby':
      return isWarm
        ? ['Another daemon leads this job, and this one is ready to take over.', 'good']
        : [`Another daemon leads this job, and this one is warming up. ${load?.describe() ?? 'Waiting'}.`, 'busy'];
    case 'loading':
      return [`Loading the sources. ${load?.describe() ?? 'Starting'}.`, 'busy'];
    case 'replaying':
      return ['Bringing the local state up to the sinks.', 'busy'];
    case 'reconnecting':
      return ['A server is out of reach, so the sinks keep their last exact answer until it is back.', 'bad'];
    case 'following': {
      const live = sinks.filter(({ state }) => state === 'live');
      const lagSeconds = live[0]?.lagSeconds;
      const isCurrent = lagSeconds !== undefined && lagSeconds < NOTABLE_LAG_SECONDS;
      const lag = lagSeconds === undefined ? 'catching up' : `${formatDuration(lagSeconds)} behind`;
      const isWhole = live.length === sinks.length;
      const state = `${isWhole ? 'The sinks' : `${live.length} of ${sinks.length} sinks`} ${!isWhole && live.length === 1 ? 'is' : 'are'} ${isCurrent ? 'up to date' : lag}`;
      const loading = sinks.find((sink) => sink.load)?.load;
      const load = loading ? ` A load is under way. ${loading.text}.` : '';
      if (problemCount > 0) return [`${state}, apart from ${plural(problemCount, 'refused key')}.${load}`, 'bad'];
      return [`${state}.${load}`, isCurrent && isWhole ? 'good' : 'busy'];
    }
  }
}

/** It shows the plan of the sink that is asked for, or else of the first. */
export function renderPage(monitor: Monitor, asked: string | null): string {
  const { jobName, metrics, samples } = monitor;
  const sinks = metrics.readSinks();
  const [sentence, tone] = summarize(metrics, sinks);
  const fraction = sinks.find(({ load }) => load)?.load?.fraction;
  const chosen = sinks.find(({ name }) => name === asked) ?? sinks[0];
  const lastStep = metrics.steps.get(chosen?.step ?? 0);
  const attention = concerns(metrics, sinks);
  const assets = new Html(`<style>${STYLE}</style><script>${SCRIPT}</script>`);
  return html`<!doctype html>
    <html lang="en">
      <meta charset="utf-8" />
      <meta name="viewport" content="width=device-width, initial-scale=1" />
      <title>${jobName} · binfold</title>
      <link rel="icon" href="data:," />
      ${assets}
      <p id="stale" role="alert" hidden>The daemon does not answer. This is the last that it said.</p>
      <main>
        <header class="${tone}">
          <h1><small>binfold /</small> ${jobName}</h1>
          <p>${sentence}</p>
          ${fraction !== undefined && html`<progress value="${fraction}"></progress>`}
        </header>
        ${
          attention.length > 0 &&
          html`<section class="attention">
            <h2>Needs attention</h2>
            ${attention.slice(0, MOST_CONCERNS).map((concern) => html`<p>${concern}</p>`)}
            ${attention.length > MOST_CONCERNS && html`<p class="faint">And ${attention.length - MOST_CONCERNS} more, below.</p>`}
          </section>`
        }
        ${sinks.length > 0 && html`<section>${sinkTable(sinks, chosen)}</section>`}
        <dl>
          ${figures(monitor).map(
            ([name, value]) =>
              html`<div>
                <dt>${name}</dt>
                <dd>${value}</dd>
              </div>`,
          )}
        </dl>
        <section class="half">
          ${chart(samples, formatDuration, [{ name: 'Lag', tone: 'good', valueOf: ({ lagSeconds }) => lagSeconds }])}
        </section>
        <section class="half">
          ${chart(samples, formatRate, [
            { name: 'Rows read', tone: 'busy', valueOf: ({ read }) => read },
            { name: 'Rows written', tone: 'good', valueOf: ({ written }) => written },
          ])}
        </section>
        <section id="plan">
          <h2>${chosen ? `Plan of ${chosen.name}` : 'Plan'}</h2>
          <div class="plan">${lastStep ? drawStep(lastStep, monitor) : html`<p>It has no state here yet.</p>`}</div>
        </section>
        <section>
          <h2>Refused keys</h2>
          ${refusedKeys(metrics)}
        </section>
        <section>
          <h2>Recent events (UTC)</h2>
          ${events(monitor)}
        </section>
      </main>
    </html>`.markup;
}

function figures({ metrics, stateBytes }: Monitor): [string, string][] {
  const { lagSeconds, commits, rowsWritten, rebuilds } = metrics;
  return [
    ['Lag', lagSeconds === undefined ? '–' : formatDuration(lagSeconds)],
    ['Rows written', formatCount(rowsWritten)],
    ['Mean commit', commits.count === 0 ? '–' : formatDuration(commits.seconds / commits.count)],
    ['State on disk', formatSize(stateBytes())],
    ['Rebuilds', String([...rebuilds.values()].reduce((sum, count) => sum + count, 0))],
  ];
}

function chart(samples: readonly Sample[], format: (value: number) => string, series: readonly Series[]): Html {
  const now = samples.at(-1)?.time ?? 0;
  const span = Math.max(now - (samples[0]?.time ?? now), SHORTEST_CHART_MS);
  const top = Math.max(2, ...series.flatMap(({ valueOf }) => samples.map((sample) => valueOf(sample) ?? 0)));
  const lines = series.map(({ tone, valueOf }) => {
    const points = samples.flatMap((sample) => {
      const value = valueOf(sample);
      return value === undefined
        ? []
        : `${((sample.time - now) / span + 1).toFixed(4)},${(1 - value / top).toFixed(3)}`;
    });
    return html`<polyline class="${tone}" points="${points.join(' ')}" />`;
  });
  return html`<figure>
    <figcaption class="faint">
      <span>${series.map(({ name, tone }) => html`<span class="key ${tone}">${name}</span> `)}</span>
      <span>0 to ${format(top)}</span>
    </figcaption>
    <svg
      viewBox="0 0 1 1"
      preserveAspectRatio="none"
      role="img"
      aria-label="${series.map(({ name }) => name).join(', ')}"
    >
      ${lines}
    </svg>
    <div class="axis faint"><span>${formatDuration(span / 1000)} ago</span><span>now</span></div>
  </figure>`;
}

function refusedKeys({ problems, problemCount }: JobMetrics): Html {
  const shown = problems.flatMap(({ first }) => first);
  if (shown.length === 0) return html`<p>None.</p>`;
  const cells = (texts: readonly string[]): Html[] => texts.map((text) => html`<td>${abbreviate(text, 300)}</td>`);
  return html`<table>
      <tr>
        <th>Sink</th>
        <th>Key</th>
        <th>Column</th>
        <th>Cause</th>
      </tr>
      ${shown.map(
        ({ sink, key, column, cause }) =>
          html`<tr>
            ${cells([sink, key, column, cause])}
          </tr>`,
      )}
    </table>
    ${problemCount > shown.length && html`<p class="faint">The table binfold_errors lists ${problemCount - shown.length} more.</p>`}`;
}

function events(monitor: Monitor): Html {
  const items = monitor.events.map(
    ({ time, level, text }) =>
      html`<li class="${level}">
        <time>${time.toISOString().slice(5, 19).replace('T', ' ')}</time><span>${text}</span>
      </li>`,
  );
  return html`<ul>
    ${items}
  </ul>`;
}
