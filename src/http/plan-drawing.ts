// One sink's plan on the status page, from its sources down.
import type { StepMetrics } from '../runtime/metrics.ts';
import { abbreviate } from '../support/names.ts';
import { formatRate } from '../support/units.ts';
import { html, type Html } from './html.ts';
import type { Monitor } from './monitor.ts';

/** A step below those that feed it. One with several consumers has its inputs only where it is drawn first. */
export function drawStep(
  { id, kind, title, inputs: ids }: StepMetrics,
  monitor: Monitor,
  drawn = new Set<number>(),
): Html {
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
