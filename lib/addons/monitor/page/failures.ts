import type { Failure, Snapshot } from '../snapshot.js';
import { arrange, byId, html, setText } from './dom.js';
import { count, moment } from './format.js';
import { linkTo } from './view.js';

const list = byId('failures');
const known = new Map<number, HTMLDetailsElement>();
let keptKeys: readonly number[] = [];

export function forgetFailures(): void {
  known.clear();
  list.replaceChildren();
}

export function failureBeingRead(): Element | null {
  return list.querySelector('details:focus-within') ?? list.querySelector('details[open]');
}

export function drawFailures({ failures, failureKeys }: Snapshot): void {
  for (const failure of failures) if (!known.has(failure.key)) known.set(failure.key, describe(failure));
  keptKeys = failureKeys;
  // While one is being read, the list stands still.
  show(list.querySelector('details[open]') !== null);
}

function show(isHeld: boolean): void {
  for (const [key, element] of known) {
    const isInUse = element.open || element.contains(document.activeElement) || (isHeld && element.isConnected);
    if (!isInUse && !keptKeys.includes(key)) known.delete(key);
  }
  const newestFirst = [...known].sort(([a], [b]) => b - a).map(([, element]) => element);
  if (!isHeld) arrange(list, newestFirst);
  const unshown = newestFirst.filter((element) => !element.isConnected).length;
  byId('new-failures').hidden = unshown === 0;
  setText('new-failures', `Show ${count(unshown)} new`);
}

function describe(failure: Failure): HTMLDetailsElement {
  const { id, name, queue, retries, at, summary, args, stack, workflow = id, place, ref = id } = failure;
  const link = Object.assign(html('a', '', 'Open its workflow'), { href: linkTo(workflow, ref) });
  const fields = {
    Task: `${id} on queue ${queue}${retries > 0 ? `, after ${retries} ${retries === 1 ? 'retry' : 'retries'}` : ''}`,
    Arguments: args,
    Stack: stack,
  };
  return html(
    'details',
    '',
    html('summary', '', html('time', '', moment(at)), html('b', '', name), html('span', 'failure', summary)),
    html('p', '', link, place ? ` at ${place}` : ''),
    html('dl', '', ...Object.entries(fields).flatMap(([label, text]) => [html('dt', '', label), html('dd', '', text)])),
  );
}

byId('new-failures').addEventListener('click', () => {
  show(false);
  list.querySelector('summary')?.focus();
});
