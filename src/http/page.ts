// The status page. It is drawn here, and the browser only fetches it again.
import type { JobMetrics, Step } from '../runtime/metrics.ts';
import { abbreviate, plural } from '../support/names.ts';
import { formatDuration, formatSize } from '../support/units.ts';
import { SCRIPT, STYLE } from './assets.ts';
import { Html, html } from './html.ts';
import { type Monitor, type Sample, SAMPLE_MS } from './monitor.ts';

type Tone = 'good' | 'busy' | 'bad';

interface Series {
  readonly name: string;
  readonly tone: Tone;
  readonly valueOf: (sample: Sample) => number | undefined;
}

/** A heartbeat comes each second, so a smaller lag says nothing. */
const NOTABLE_LAG_SECONDS = 5;
const SHORTEST_CHART_MS = 30 * SAMPLE_MS;
const COMPACT = new Intl.NumberFormat('en-US', { notation: 'compact', maximumSignificantDigits: 3 });

/** The job's state in one sentence. */
function summarize({ phase, load, lagSeconds, problemCount }: JobMetrics): [string, Tone] {
  switch (phase) {
    case 'starting':
      return ['Connecting to the servers.', 'busy'];
    case 'standby':
      return ['Another daemon leads this job, and this one is ready to take over.', 'busy'];
    case 'loading':
      return [`Loading the sources. ${load?.describe() ?? 'Starting'}.`, 'busy'];
    case 'replaying':
      return ['Bringing the local state up to the sinks.', 'busy'];
    case 'reconnecting':
      return ['A server is out of reach, so the sinks keep their last exact answer until it is back.', 'bad'];
    case 'following': {
      const isCurrent = lagSeconds !== undefined && lagSeconds < NOTABLE_LAG_SECONDS;
      const lag = lagSeconds === undefined ? 'catching up' : `${formatDuration(lagSeconds)} behind`;
      const state = `The sinks are ${isCurrent ? 'up to date' : lag}`;
      if (problemCount > 0) return [`${state}, apart from ${plural(problemCount, 'refused key')}.`, 'bad'];
      return [`${state}.`, isCurrent ? 'good' : 'busy'];
    }
  }
}

export function renderPage(monitor: Monitor): string {
  const { jobName, metrics, samples } = monitor;
  const [sentence, tone] = summarize(metrics);
  const fraction = metrics.phase === 'loading' ? metrics.load?.fraction : undefined;
  const sinks = [...metrics.steps.values()].filter(({ kind }) => kind === 'sink');
  const drawn = new Set<number>();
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
          <h2>Plan</h2>
          <div class="plan">${sinks.map((sink) => drawStep(sink, monitor, drawn))}</div>
        </section>
        <section class="half">
          ${chart(samples, formatDuration, [{ name: 'Lag', tone: 'good', valueOf: ({ lagSeconds }) => lagSeconds }])}
          ${chart(samples, formatRate, [
            { name: 'Rows read', tone: 'busy', valueOf: ({ read }) => read },
            { name: 'Rows written', tone: 'good', valueOf: ({ written }) => written },
          ])}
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

function formatRate(perSecond: number): string {
  return `${COMPACT.format(perSecond)}/s`;
}

function figures({ metrics, stateBytes }: Monitor): [string, string][] {
  const { lagSeconds, commits, rowsWritten, rebuilds } = metrics;
  return [
    ['Lag', lagSeconds === undefined ? '–' : formatDuration(lagSeconds)],
    ['Rows written', COMPACT.format(rowsWritten)],
    ['Mean commit', commits.count === 0 ? '–' : `${COMPACT.format((commits.seconds * 1000) / commits.count)} ms`],
    ['State on disk', formatSize(stateBytes())],
    ['Rebuilds', String([...rebuilds.values()].reduce((sum, count) => sum + count, 0))],
  ];
}

/** A step below those that feed it. One with several consumers has its inputs only where it is drawn first. */
function drawStep({ id, kind, title, inputs: ids }: Step, monitor: Monitor, drawn: Set<number>): Html {
  const inputs = drawn.has(id) ? [] : ids.flatMap((input) => monitor.metrics.steps.get(input) ?? []);
  const label = inputs.length < ids.length ? `Shared: ${title}` : title;
  drawn.add(id);
  const rate = formatRate(monitor.samples.at(-1)?.steps.get(id) ?? 0);
  return html`<div class="step">
    <div class="inputs">${inputs.map((input) => drawStep(input, monitor, drawn))}</div>
    ${inputs.length > 0 && html`<div class="arrow"></div>`}
    <div class="node ${kind}" title="Step ${id}: ${title}">${abbreviate(label, 140)}</div>
    ${kind !== 'sink' && html`<div class="edge"><span class="faint">${rate}</span></div>`}
  </div>`;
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
