import type { Failure, Snapshot } from '../snapshot.js';
import { arrange, byId, html } from './dom.js';
import { timeOfDay } from './format.js';

const shown = new Map<number, HTMLDetailsElement>();

export function forgetFailures(): void {
  shown.clear();
}

export function drawFailures({ failures, failureKeys }: Snapshot): void {
  for (const failure of failures) if (!shown.has(failure.key)) shown.set(failure.key, describe(failure));
  // One that is being read stays, though the server has let it go.
  for (const [key, { open }] of shown) if (!open && !failureKeys.includes(key)) shown.delete(key);
  const newestFirst = [...shown].sort(([a], [b]) => b - a).map(([, element]) => element);
  arrange(byId('failures'), newestFirst);
}

function describe({ id, name, queue, retries, at, summary, args, stack }: Failure): HTMLDetailsElement {
  const fields = {
    Task: `${id} on queue ${queue}${retries > 0 ? `, after ${retries} ${retries === 1 ? 'retry' : 'retries'}` : ''}`,
    Arguments: args,
    Stack: stack,
  };
  return html(
    'details',
    '',
    html('summary', '', html('time', '', timeOfDay(at)), html('b', '', name), html('span', 'failure', summary)),
    html('dl', '', ...Object.entries(fields).flatMap(([label, text]) => [html('dt', '', label), html('dd', '', text)])),
  );
}
