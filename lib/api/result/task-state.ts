import type { STATE_NAMES } from '../../shared/util/status.js';

/**
 * The state of a task: `PENDING`, `STARTED`, `PROGRESS`, `RETRY`, `SUCCESS`, `FAILURE`, `REVOKED`, or a word that the
 * task gave to `self.updateState()`. See docs/results.md.
 * @example if (result.state === 'PROGRESS') console.log(result.info);
 */
export type TaskState = (typeof STATE_NAMES)[number] | 'PROGRESS' | (string & {});

/**
 * One report that a task made with `self.updateState()`.
 * @example result.get({ onMessage: ({ state, meta }) => console.log(state, meta) })
 */
export interface ProgressMessage {
  /** The id of the task that reported. */
  readonly id: string;
  /** That task's name. */
  readonly name: string;
  /** `'PROGRESS'`, or the state that the task gave. */
  readonly state: TaskState;
  /** A copy of the data that the task gave. */
  readonly meta: unknown;
}
