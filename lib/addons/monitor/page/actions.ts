/** Revoke, terminate and retry: when each applies, what the reader is asked, and the requests. */
import type { RetryScope, Selected, WorkflowRow } from '../snapshot.js';
import { urlOf } from './view.js';

export type Action = 'retry' | 'revoke' | 'terminate';
/** It has only its row until the server has answered. */
export type Shown = WorkflowRow & Partial<Selected>;

export interface Outcome {
  /** Why it was not done, if that needs saying. */
  readonly problem?: string;
  readonly retryId?: string;
}

/** A workflow takes no other action while one is unanswered, so the wait must end. */
const GIVE_UP_MS = 60_000;
const STOPS = {
  revoke: ['Revoke', 'Tasks that wait will not start. Tasks that are running will finish.'],
  terminate: ['Terminate', 'Tasks that wait will not start, and tasks that are running are stopped.'],
};
const RESUMES = 'It runs again from where it stopped.';

/** `''` if the action applies. */
export function whyNot(action: Action, { id, live, state, failed, revoked, isFinal, limit }: Shown): string {
  if (action !== 'retry') return live ? '' : `Workflow ${id} has ended.`;
  if (isFinal && limit) return limit;
  // A workflow may succeed though a link, a child or a member of a settled group fails, and those can be run again.
  if (state === 'FAILURE' || state === 'REVOKED' || (!live && failed + revoked > 0)) return '';
  return `Workflow ${id} has ${live ? 'not ended' : 'succeeded'}, so there is nothing to retry.`;
}

/** `task` is the one that the reader points at, or `''`. `agrees` asks the reader a question. */
export async function perform(
  action: Action,
  shown: Shown,
  task: string,
  token: string,
  agrees: (question: string) => boolean,
): Promise<Outcome> {
  const { uid, id, label } = shown;
  const post = (call: Record<string, unknown>): Promise<Response> =>
    fetch(urlOf(call, { uid, task }), {
      method: 'POST',
      headers: { 'x-lovage-token': token },
      signal: AbortSignal.timeout(GIVE_UP_MS),
    });
  try {
    if (action !== 'retry') {
      const [verb, effect] = STOPS[action];
      if (!agrees(`${verb} ${id}?\n${label}\n\n${effect}`)) return {};
      const response = await post({ lovage: 'revoke', terminate: action === 'terminate' });
      return response.ok ? {} : { problem: await response.text() };
    }
    const scope = await post({ lovage: 'retry-scope' });
    if (!scope.ok) return { problem: await scope.text() };
    if (!agrees(questionOf(await scope.json(), shown))) return {};
    const response = await post({ lovage: 'retry' });
    return response.ok ? { retryId: (await response.json()).id } : { problem: await response.text() };
  } catch {
    return { problem: 'The monitor did not answer, so that may not have happened.' };
  }
}

function questionOf({ uid, id, label, place }: RetryScope, shown: Shown): string {
  if (place !== '') return `Retry only this part of ${id}?\n${label} at ${place}\n\nThe rest does not run again.`;
  const question = `Retry ${id}?\n${label}\n\n`;
  if (uid !== shown.uid) return `${question}It started ${shown.id}, and stopped with it. ${RESUMES}`;
  return question + RESUMES + (shown.parent ? ' The task that started it does not.' : '');
}
