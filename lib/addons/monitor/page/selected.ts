/**
 * The selected workflow. The selection changes only when the reader changes it, and the buttons act on the workflow
 * whose id stands beside them.
 */
import type { Selected, Snapshot, WorkflowRow } from '../snapshot.js';
import { type Action, send, whyNot } from './actions.js';
import { byId, html, redraw, setText } from './dom.js';
import { count, duration, moment } from './format.js';
import { drawPicture } from './picture.js';
import { badgeOf, progressOf } from './progress.js';
import { ask, linkedTo, linkTo, NO_FOCUS, view } from './view.js';
import { listedRow, markCurrent } from './workflows.js';

const ACTIONS: readonly Action[] = ['retry', 'revoke', 'terminate'];

/** It has only its row until the server has answered. */
let shown: (WorkflowRow & Partial<Selected>) | undefined;
let token: string | undefined;
let isGone = false;
/** What came of the latest action. It is shown with its own workflow, and while that is as live as it was. */
let reply: { uid: string; text: string; live?: boolean } | undefined;

export function drawSelected(snapshot: Snapshot): void {
  const { selected } = snapshot;
  token = snapshot.token;
  isGone = selected === undefined && view.id !== '';
  shown = selected ?? shown;
  if (selected) view.id = selected.uid;
  draw();
}

/** For a new recording, in which a workflow that the reader did not choose is of no interest. */
export function forgetSelected(): void {
  shown = undefined;
  Object.assign(view, NO_FOCUS, linkedTo());
}

function draw(): void {
  byId('subject').hidden = shown === undefined;
  byId('actions').hidden = token === undefined;
  setText('notice', noticeOf());
  drawPicture(shown);
  markCurrent();
  if (shown === undefined) return;
  const row = shown;
  const times = row.since > 0 ? ` · submitted ${moment(row.since)} · ${duration(row.elapsed)}` : '';
  redraw(byId('selected-link'), row.uid, () => [
    Object.assign(html('a', '', row.id), {
      id: 'selected-id',
      href: linkTo(row.uid),
      title: 'A link to this workflow',
    }),
  ]);
  redraw(byId('selected-state'), badgeOf(row).outerHTML, () => [badgeOf(row)]);
  setText('selected-progress', progressOf(row) + times);
  redraw(byId('facts'), [row.stamps, row.parent, row.retryId, row.marked], () => factsOf(row));
  // They keep their places and their focus, so that a press which comes late cannot land on another.
  for (const action of ACTIONS)
    byId(action).setAttribute('aria-disabled', String(isGone || whyNot(action, row) !== ''));
}

function factsOf({ stamps = [], parent, retryId, marked }: Partial<Selected>): HTMLElement[] {
  const link = (id: string): HTMLElement => Object.assign(html('a', '', id), { href: linkTo(id), id: `link-to-${id}` });
  const where = marked && `${marked.name}${marked.place && ` at ${marked.place}`}`;
  const facts = {
    Stamps: stamps.join(', '),
    'Started by': parent && link(parent),
    [marked?.error ? 'Failed' : 'Task']: marked?.error ? `${where}: ${marked.error}` : where,
    'Retried as': retryId && link(retryId),
  };
  return Object.entries(facts).flatMap(([name, fact]) => (fact ? [html('dt', '', name), html('dd', '', fact)] : []));
}

function noticeOf(): string {
  if (isGone) return shown ? `${shown.id} is no longer kept.` : `No workflow that is kept has the id ${view.id}.`;
  if (shown === undefined) return '';
  const { uid, live, wasRevoked, running, state, limit } = shown;
  if (reply?.uid === uid && (reply.live ?? live) === live) return reply.text;
  if (wasRevoked && live && running > 0) {
    const tasks = running === 1 ? '1 task is running' : `${count(running)} tasks are running`;
    const offer = token ? ` Terminate stops ${running === 1 ? 'it' : 'them'} now.` : '';
    return `Revoked, but ${tasks} and will finish.${offer}`;
  }
  if (wasRevoked && state === 'SUCCESS') return 'It was revoked too late to stop its last task, which finished.';
  return limit ?? '';
}

async function act(action: Action): Promise<void> {
  if (shown === undefined || token === undefined || isGone) return;
  const { uid, live } = shown;
  const refusal = whyNot(action, shown);
  const tell = (text: string, asLiveAs?: boolean): void => {
    reply = text === '' ? undefined : { uid, text, live: asLiveAs };
    draw();
  };
  if (refusal !== '') return tell(refusal, live);
  const outcome = await send(action, shown, token, () => tell('Waiting for the answer…'));
  if (outcome === undefined) return;
  tell(outcome.problem);
  // The reader may have gone on to another workflow meanwhile.
  if (outcome.retryId !== undefined && shown?.uid === uid) location.hash = linkTo(outcome.retryId);
  ask('selected');
}

function follow(): void {
  const { id, task } = linkedTo();
  if (id !== shown?.uid) shown = listedRow(id);
  isGone = false;
  ask('selected', { ...NO_FOCUS, id, task });
  draw();
}

for (const action of ACTIONS) byId(action).addEventListener('click', () => act(action));
addEventListener('hashchange', follow);
// The address changes a moment after the click, and not at all if it is the same. The selection must change at once.
addEventListener('click', (event) => {
  const link = (event.target as Element).closest('a');
  if (link === null || event.ctrlKey || event.metaKey || event.shiftKey) return;
  event.preventDefault();
  if (link.hash !== location.hash) history.pushState(null, '', link.hash);
  follow();
  if (!byId('workflows').contains(link)) byId('selected').focus({ preventScroll: true });
  byId('selected').scrollIntoView({ block: 'nearest' });
});
Object.assign(view, linkedTo());
