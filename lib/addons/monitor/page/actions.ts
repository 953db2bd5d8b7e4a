/** Revoke, terminate and retry: when each applies, what the reader is asked, and the request. */
import type { WorkflowRow } from '../snapshot.js';
import { urlOf } from './view.js';

export type Action = 'retry' | 'revoke' | 'terminate';

const QUESTIONS: Record<Action, [verb: string, effect: string]> = {
  retry: ['Retry', 'It runs again from where it stopped.'],
  revoke: ['Revoke', 'Tasks that wait will not start. Tasks that are running will finish.'],
  terminate: ['Terminate', 'Tasks that wait will not start, and tasks that are running are stopped.'],
};

/** `''` if the action applies. */
export function whyNot(action: Action, { id, live, state, failed, revoked }: WorkflowRow): string {
  if (action !== 'retry') return live ? '' : `Workflow ${id} has ended.`;
  // A settled group succeeds though members fail, and those can be run again.
  if (state === 'FAILURE' || state === 'REVOKED' || (!live && failed + revoked > 0)) return '';
  return `Workflow ${id} has ${live ? 'not ended' : 'succeeded'}, so there is nothing to retry.`;
}

/** Gives `undefined` if the reader declines. */
export async function send(
  action: Action,
  { uid, id, label }: WorkflowRow,
  token: string,
  onSent: () => void,
): Promise<{ problem: string; retryId?: string } | undefined> {
  const [verb, effect] = QUESTIONS[action];
  if (!confirm(`${verb} ${id}?\n${label}\n\n${effect}`)) return undefined;
  onSent();
  const call = action === 'retry' ? { lovage: 'retry' } : { lovage: 'revoke', terminate: action === 'terminate' };
  try {
    const response = await fetch(urlOf(call, { uid }), { method: 'POST', headers: { 'x-lovage-token': token } });
    if (!response.ok) return { problem: await response.text() };
    return { problem: '', retryId: action === 'retry' ? (await response.json()).id : undefined };
  } catch {
    return { problem: 'The monitor did not answer, so that may not have happened.' };
  }
}
