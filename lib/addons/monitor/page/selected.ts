/**
 * The selected workflow. The selection changes only when the reader changes it, and the buttons act on the workflow
 * whose id stands beside them.
 */
import type { Selected, Snapshot } from '../snapshot.js';
import { type Action, perform, type Shown, whyNot } from './actions.js';
import { byId, html, redraw, setText } from './dom.js';
import { count, duration, moment } from './format.js';
import { drawPicture } from './picture.js';
import { badgeOf, progressOf } from './progress.js';
import { ask, linkedTo, linkTo, NO_FOCUS, view } from './view.js';
import { listedRow, markCurrent } from './workflows.js';

const ACTIONS: readonly Action[] = ['retry', 'revoke', 'terminate'];

let shown: Shown | undefined;
let token: string | undefined;
let isGone = false;
/** What came of the latest action. It is shown with its own workflow, and while that is as live as it was. */
let reply: { uid: string; text: string; live: boolean | undefined } | undefined;
/** The workflows with an action under way. A browser has few connections, which repeated presses would use up. */
const busy = new Set<string>();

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
  const earlier = row.earlier
    ? ` · uses ${count(row.earlier)} earlier ${row.earlier === 1 ? 'result' : 'results'}`
    : '';
  setText('selected-progress', progressOf(row) + earlier + times);
  redraw(byId('facts'), [row.stamps, row.parent, row.retryId, row.marked], () => factsOf(row));
  // They keep their places and their focus, so that a press which comes late cannot land on another.
  for (const action of ACTIONS)
    byId(action).setAttribute('aria-disabled', String(isGone || busy.has(row.uid) || whyNot(action, row) !== ''));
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
  if (busy.has(uid)) return 'Waiting for the answer…';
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
  if (shown === undefined || token === undefined || isGone || busy.has(shown.uid)) return;
  const { uid, live } = shown;
  const refusal = whyNot(action, shown);
  const tell = (text: string, asLiveAs?: boolean): void => {
    reply = text === '' ? undefined : { uid, text, live: asLiveAs };
    draw();
  };
  if (refusal !== '') return tell(refusal, live);
  busy.add(uid);
  draw();
  // The reader may go on to another workflow at any time.
  const isStillShown = (): boolean => shown?.uid === uid;
  const agrees = (question: string): boolean => isStillShown() && confirm(question);
  const { problem = '', retryId } = await perform(action, shown, view.task, token, agrees);
  busy.delete(uid);
  // A retry is refused while tasks run, which is no longer news once they have ended.
  tell(problem, action === 'retry' ? live : undefined);
  if (retryId !== undefined && isStillShown()) location.hash = linkTo(retryId);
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
