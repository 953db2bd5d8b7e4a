import type { STATE_NAMES } from '../../shared/util/status.js';

/**
 * Celery's states, or one that the task gave to `updateState`.
 * @example if (result.state === 'PROGRESS') console.log(result.info);
 */
export type TaskState = (typeof STATE_NAMES)[number] | 'PROGRESS' | (string & {});

/**
 * One call of `self.updateState`.
 * @example result.get({ onMessage: ({ state, meta }) => console.log(state, meta) })
 */
export interface ProgressMessage {
  readonly id: string;
  readonly name: string;
  readonly state: TaskState;
  readonly meta: unknown;
}
