// The page's only style and script. They are inline, and the policy allows nothing else.
import { createHash } from 'node:crypto';
import { SAMPLE_MS } from './monitor.ts';

export const STYLE = `
:root { color-scheme: light dark; --page: #f5f6f8; --card: #fff; --text: #1b2129; --faint: #5b6573; --line: #d5dae1;
  --good: #0b7a68; --busy: #2563c9; --bad: #b93815 }
@media (prefers-color-scheme: dark) { :root { --page: #0f1318; --card: #181e26; --text: #e5e9ef; --faint: #97a1af;
  --line: #333c48; --good: #3fd0b4; --busy: #74a7ff; --bad: #ff8d6b } }
* { box-sizing: border-box }
body { margin: 0; background: var(--page); color: var(--text); font: 15px/1.45 system-ui, sans-serif;
  font-variant-numeric: tabular-nums; overflow-wrap: anywhere }
main { max-width: 1040px; margin: auto; padding: 20px 16px; display: grid; gap: 14px; grid-template-columns: 1fr 1fr }
main > * { min-width: 0; grid-column: 1 / -1 }
@media (min-width: 720px) { main > .half { grid-column: auto } }
h1, h2, p, dl, dd, ul, figure { margin: 0; padding: 0 }
h1 { font-size: 22px } h1 small { color: var(--faint); font-size: inherit; font-weight: 400 }
h2, dt, th, time, .faint { color: var(--faint); font-size: 13px; font-weight: 500 }
h2 { margin-bottom: 8px }
header p { font-size: 17px; margin-top: 4px } header p::before { content: '● '; color: var(--tone) }
.good { --tone: var(--good) } .busy { --tone: var(--busy) } .bad { --tone: var(--bad) }
section, dl div { background: var(--card); border: 1px solid var(--line); border-radius: 10px; padding: 12px 14px }
dl { display: grid; gap: 14px; grid-template-columns: repeat(auto-fit, minmax(140px, 1fr)) }
dd { font-size: 22px; font-weight: 600 }
progress { width: 100%; accent-color: var(--busy) }
figcaption, .axis { display: flex; justify-content: space-between; gap: 8px }
svg { display: block; width: 100%; height: 96px; border-bottom: 1px solid var(--line); overflow: visible }
polyline { fill: none; stroke: var(--tone); stroke-width: 2; stroke-linejoin: round; vector-effect: non-scaling-stroke }
.key::before { content: '━ '; color: var(--tone) }
.plan { display: flex; justify-content: safe center; align-items: end; gap: 16px; overflow-x: auto }
.step { display: flex; flex-direction: column; align-items: center }
.inputs { display: flex; align-items: end }
.inputs > .step { padding: 0 6px; position: relative }
.inputs > .step:not(:only-child)::after { content: ''; position: absolute; inset: auto 0 0; border-top: 2px solid var(--line) }
.inputs > .step:first-child::after { left: 50% !important } .inputs > .step:last-child::after { right: 50% !important }
.node { min-width: 130px; max-width: 320px; padding: 6px 12px; border: 1px solid var(--line); border-radius: 8px;
  background: var(--page); font: 13px/1.4 ui-monospace, monospace; text-align: center }
.node.scan, .node.sink { border-color: var(--good) }
.edge { width: 2px; height: 26px; background: var(--line); position: relative }
.edge span { position: absolute; left: 10px; top: 4px; white-space: nowrap }
.arrow { border: 5px solid transparent; border-top: 7px solid var(--line); border-bottom: 0 }
table { width: 100%; border-collapse: collapse; font-size: 14px } th { text-align: left; white-space: nowrap }
th, td { padding: 4px 10px 4px 0; vertical-align: top } td, li + li { border-top: 1px solid var(--line) }
li { display: flex; gap: 12px; padding: 4px 0; font-size: 14px; align-items: baseline } time { flex: none }
a { color: inherit; text-decoration-color: var(--line); text-underline-offset: 3px } a:hover { color: var(--busy) }
.attention { border-color: var(--bad) } .attention h2 { color: var(--bad) }
.sinks :is(th, td):nth-child(n + 3) { text-align: right } .sinks td + td { white-space: nowrap }
.sinks td:first-child { font-weight: 600; color: var(--text) } .sinks td:first-child::before { content: '● '; color: var(--tone) }
.sinks [aria-current=true] { background: var(--page) } .sinks :is(.bad, .busy) td:nth-child(2) { color: var(--tone) }
@media (max-width: 559px) { .sinks tr:has(td) { display: flex; flex-wrap: wrap; gap: 0 10px; border-top: 1px solid var(--line) }
  .sinks tr:nth-child(2) { border: 0 } .sinks td:first-child { flex: 1 0 65% } .sinks td:nth-child(n + 3) { font-size: 12px }
  .sinks td:nth-child(2) { min-width: 28%; text-align: right }
  .sinks td:nth-child(n + 3)::before { content: attr(data-title) ' '; color: var(--faint) } .sinks td:nth-child(6)::before { content: 'CPU ' } .sinks .good td:last-child { display: none } }
@media (max-width: 559px) { li, tr, td { display: block } tr:has(th) { display: none } td { border: 0; padding: 0 }
  tr { padding: 4px 0 } td:first-child { color: var(--faint) } li time { display: block } }
li.warn span { color: var(--bad) }
#stale { background: var(--bad); color: var(--card); padding: 8px 16px; text-align: center }
body:has(#stale:not([hidden])) main { opacity: .45 }
`;

export const SCRIPT = `
async function refresh() {
  const stale = document.getElementById('stale');
  try {
    const response = await fetch(location.origin + location.pathname + location.search, { signal: AbortSignal.timeout(10000) });
    const fresh = new DOMParser().parseFromString(await response.text(), 'text/html').querySelector('main');
    const shown = document.querySelector('main');
    const scrolled = shown.querySelector('.plan').scrollLeft;
    if (getSelection().isCollapsed) shown.replaceChildren(...fresh.children);
    shown.querySelector('.plan').scrollLeft = scrolled;
    stale.hidden = true;
  } catch {
    stale.hidden = false;
  }
  setTimeout(refresh, ${SAMPLE_MS});
}
setTimeout(refresh, ${SAMPLE_MS});
`;

const allow = (text: string): string => `'sha256-${createHash('sha256').update(text).digest('base64')}'`;

export const CONTENT_POLICY = `default-src 'none'; style-src ${allow(STYLE)}; script-src ${allow(SCRIPT)}; connect-src 'self'; img-src data:; frame-ancestors 'none'`;
