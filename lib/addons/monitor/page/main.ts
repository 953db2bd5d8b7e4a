/** Asks for a snapshot, draws it, and asks again. One request at a time, and none while the tab is hidden. */
import type { Snapshot } from '../snapshot.js';
import { drawCluster } from './cluster.js';
import { byId, html, keepInPlace } from './dom.js';
import { drawFailures, failureBeingRead, forgetFailures } from './failures.js';
import { drawSelected, forgetSelected } from './selected.js';
import { noteAnswer, noteFrozen, noteProblem, noteRequest } from './status.js';
import { drawSummary } from './summary.js';
import { drawTables } from './tables.js';
import { drawTimeline } from './timeline.js';
import { ask, asked, type Part, urlOf, view, whenAsked } from './view.js';
import { drawWorkflows } from './workflows.js';

const POLL_MS = 400;
const RETRY_MS = 2000;
/** A connection can die without a word, so a request is sent afresh after this long. */
const GIVE_UP_MS = 30_000;
const WINDOWS = { '1 s': 1000, '10 s': 10_000, '1 min': 60_000, '5 min': 300_000 };

/** The snapshot that was last drawn whole, with the timeline that is shown. */
let latest: Snapshot | undefined;
let isFrozen = false;
/** Ends the request or the pause that is under way, since its answer would be to an earlier question. */
let interruption = new AbortController();

function drawCharts(snapshot: Snapshot): void {
  drawSummary(snapshot);
  if (!snapshot.cluster) drawTimeline(snapshot.timeline);
}

function draw(snapshot: Snapshot): void {
  const wants = (part: Part): boolean => !isFrozen || asked.has(part);
  if (!isFrozen) {
    if (latest && latest.recording !== snapshot.recording) {
      forgetFailures();
      forgetSelected();
    }
    latest = snapshot;
    drawTables(snapshot);
    drawCluster(snapshot);
    drawFailures(snapshot);
  }
  if (latest && wants('timeline')) {
    latest = { ...latest, timeline: snapshot.timeline };
    drawCharts(latest);
  }
  if (wants('selected')) drawSelected(snapshot);
  if (wants('list')) drawWorkflows(snapshot);
  const isLoading = wants('selected') && snapshot.selected?.isLoading;
  asked.clear();
  if (isLoading) asked.add('selected');
}

/** What must not move as the panels above it grow: the buttons that may be aimed at, or the failure that is read. */
function anchor(): Element | null {
  const panel = byId('workflows-panel');
  const isInUse = panel.matches(':hover') || (panel.matches(':focus-within') && !byId('failures').matches(':hover'));
  if (!isInUse) return failureBeingRead();
  return byId('actions').offsetParent === null ? panel : byId('actions');
}

/** False if there was no good answer. */
async function refresh(signal: AbortSignal): Promise<boolean> {
  const { window, ...rest } = view;
  const known = { recording: latest?.recording ?? '', failure: latest?.failureKeys[0] ?? 0 };
  const url = urlOf({ lovage: 'state', window, ...known }, { ...rest, until: isFrozen && latest?.timeline.to });
  noteRequest();
  const giveUp = setTimeout(() => interruption.abort(), GIVE_UP_MS);
  const response = await fetch(url, { signal }).catch(() => undefined);
  const snapshot: Snapshot | undefined = response?.ok ? await response.json().catch(() => undefined) : undefined;
  const problem = response?.status === 503 ? await response.text().catch(() => '') : '';
  clearTimeout(giveUp);
  if (signal.aborted) return false;
  keepInPlace(anchor(), () => {
    if (snapshot === undefined) return noteProblem(problem);
    draw(snapshot);
    noteAnswer(!isFrozen);
  });
  return snapshot !== undefined;
}

for (const [label, window] of Object.entries(WINDOWS)) {
  const button = byId('windows').appendChild(html('button', '', label));
  button.setAttribute('aria-pressed', String(window === view.window));
  button.addEventListener('click', () => {
    for (const each of byId('windows').children) each.setAttribute('aria-pressed', String(each === button));
    ask('timeline', { window });
  });
}
byId('freeze').addEventListener('click', () => {
  isFrozen = !isFrozen;
  byId('freeze').setAttribute('aria-pressed', String(isFrozen));
  noteFrozen(isFrozen);
  interruption.abort();
});
addEventListener('resize', () => latest && drawCharts(latest));
document.addEventListener('visibilitychange', () => document.hidden || interruption.abort());
whenAsked(() => interruption.abort());

for (;;) {
  interruption = new AbortController();
  const { signal } = interruption;
  const isDue = asked.size > 0 || !(isFrozen || document.hidden);
  const isConnected = !isDue || (await refresh(signal));
  if (signal.aborted) continue;
  await new Promise((resolve) => {
    signal.addEventListener('abort', resolve);
    setTimeout(resolve, isConnected ? POLL_MS : RETRY_MS);
  });
}
