/** Asks for a snapshot, draws it, and asks again. One request at a time, and none while the tab is hidden. */
import type { Snapshot } from '../snapshot.js';
import { drawCluster } from './cluster.js';
import { byId, html } from './dom.js';
import { drawFailures, forgetFailures } from './failures.js';
import { drawSummary } from './summary.js';
import { drawTables } from './tables.js';
import { drawTimeline } from './timeline.js';
import { drawWorkflows } from './workflows.js';

const POLL_MS = 400;
const RETRY_MS = 2000;
const WINDOWS = { '1 s': 1000, '10 s': 10_000, '1 min': 60_000, '5 min': 300_000 };

/** What the reader is looking at, and what the page has already. */
const view = { window: 10_000, workflow: 0, failure: 0, recording: '' };
let latest: Snapshot | undefined;
let isFrozen = false;
/** The reader did something, and the next snapshot is wanted at once. */
let isAsked = false;
let wake = (): void => {};

/** Keeps the page's own query, which the server around the handler may need. */
function urlOf(parameters: Record<string, unknown>): URL {
  const url = new URL(location.origin + location.pathname + location.search);
  for (const [name, value] of Object.entries(parameters)) url.searchParams.set(name, String(value));
  return url;
}

function ask(change: Partial<typeof view> = {}): void {
  Object.assign(view, change);
  isAsked = true;
  wake();
}

function setStatus(text: string, style: string): void {
  const status = byId('status');
  if (status.textContent !== text) status.textContent = text;
  status.className = `badge ${style}`;
}

function draw(snapshot: Snapshot): void {
  drawSummary(snapshot);
  drawTables(snapshot);
  drawCluster(snapshot);
  if (!snapshot.cluster) drawTimeline(snapshot.timeline);
  drawWorkflows(snapshot);
  drawFailures(snapshot);
}

async function refresh(): Promise<boolean> {
  const response = await fetch(urlOf({ lovage: 'state', ...view })).catch(() => undefined);
  const snapshot: Snapshot | undefined = response?.ok ? await response.json().catch(() => undefined) : undefined;
  byId('problem').textContent = response?.status === 503 ? await response.text().catch(() => '') : '';
  if (snapshot === undefined) {
    setStatus('Disconnected', 'failure');
    return false;
  }
  if (snapshot.recording !== view.recording) {
    forgetFailures();
    Object.assign(view, { workflow: 0, recording: snapshot.recording });
  }
  view.failure = snapshot.failureKeys[0] ?? 0;
  latest = snapshot;
  setStatus(isFrozen ? 'Frozen' : 'Live', isFrozen ? 'pending' : 'success');
  draw(snapshot);
  return true;
}

async function revoke(terminate: boolean): Promise<void> {
  const { selected, token = '' } = latest ?? {};
  const running = terminate ? 'Running tasks are stopped.' : 'Running tasks finish.';
  if (!selected || !confirm(`Revoke ${selected.label}? ${running}`)) return;
  const url = urlOf({ lovage: 'revoke', workflow: selected.key, terminate });
  const response = await fetch(url, { method: 'POST', headers: { 'x-lovage-token': token } }).catch(() => undefined);
  byId('notice').textContent = response ? await response.text() : 'The monitor did not answer.';
  ask({ workflow: selected.key });
}

for (const [label, window] of Object.entries(WINDOWS)) {
  const button = byId('windows').appendChild(html('button', '', label));
  button.setAttribute('aria-pressed', String(window === view.window));
  button.addEventListener('click', () => {
    for (const each of byId('windows').children) each.setAttribute('aria-pressed', String(each === button));
    ask({ window });
  });
}
byId('workflows').addEventListener('click', ({ target }) => {
  const button = (target as Element).closest('button');
  byId('notice').textContent = '';
  if (button) ask({ workflow: Number(button.value) });
});
byId('freeze').addEventListener('click', () => {
  isFrozen = !isFrozen;
  byId('freeze').setAttribute('aria-pressed', String(isFrozen));
  if (isFrozen) setStatus('Frozen', 'pending');
  else ask();
});
byId('revoke').addEventListener('click', () => revoke(false));
byId('terminate').addEventListener('click', () => revoke(true));
addEventListener('resize', () => latest && draw(latest));

for (;;) {
  const isDue = isAsked || !(isFrozen || document.hidden);
  isAsked = false;
  const isConnected = !isDue || (await refresh());
  if (isAsked) continue;
  await new Promise<void>((resolve) => {
    wake = resolve;
    setTimeout(resolve, isConnected ? POLL_MS : RETRY_MS);
  });
}
