import { readStamps, type Stamps } from '../../api/canvas/stamps.js';
import { unpack } from '../codec/pack.js';
import type { Details, RequestInfo } from './invocation.js';

/**
 * Describes one call of a task. A bound task has it as `self.request`, and an errback gets that of the failed task.
 * @example app.task('poll', { bind: true }, (self) => console.log(self.request.id, self.request.retries))
 */
export interface TaskRequest {
  /** The id of the call and of its result. It stays the same through retries. */
  readonly id: string;
  /** The task's name. */
  readonly name: string;
  /** The positional arguments. */
  readonly args: readonly unknown[];
  /** The call option `kwargs`, or an empty object. */
  readonly kwargs: Readonly<Record<string, unknown>>;
  /** How many times the call has been retried: `0` on the first attempt. */
  readonly retries: number;
  /**
   * The id of the step before this one, or of the task that started its workflow or added it to a chord. For a chord's
   * body it is the id of the header, whose members are `app.asyncResult(parentId).results`.
   */
  readonly parentId: string | null;
  /** The id of the first step of the outermost workflow. */
  readonly rootId: string;
  /** The id of the group that the task is a member of, or `null`. */
  readonly groupId: string | null;
  /** Its place in that group, from 0, or `null`. */
  readonly groupIndex: number | null;
  /** The call option `headers`, with those inherited from the task that started this one. */
  readonly headers: Readonly<Record<string, unknown>>;
  /** The labels that `stamp()` put on the call. */
  readonly stamps: Stamps;
  /** The queue that the call went to. */
  readonly queue: string;
  /** The call's priority. */
  readonly priority: number;
  /** The call's `timeLimit` in seconds, or `null` for no limit. */
  readonly timeLimit: number | null;
  /** The call's `softTimeLimit` in seconds, or `null` for no limit. */
  readonly softTimeLimit: number | null;
  /**
   * How many replacements by `self.replace()` this task is inside. Unlike in Celery, it is 0 again in the next step.
   */
  readonly replacedTaskNesting: number;
  /** Whether the task runs eagerly, or was called directly. */
  readonly isEager: boolean;
  /** Whether the task was called as a plain function. */
  readonly calledDirectly: boolean;
  /** Whether a loop over the task's signature started it, and reads what it yields. Always `false` on a broker. */
  readonly isIterated: boolean;
}

/** Each field is written out, since a spread would be half the cost of a short bound task. */
export function toRequest(
  info: RequestInfo,
  name: string,
  args: readonly unknown[],
  kwargs: unknown,
  limits: Pick<Details, 'timeLimit' | 'softTimeLimit'> | undefined,
): TaskRequest {
  const { extras } = info;
  return {
    id: info.id,
    name,
    args,
    kwargs: (kwargs ?? {}) as TaskRequest['kwargs'],
    retries: info.retries,
    parentId: info.parentId,
    rootId: info.rootId,
    groupId: info.groupId,
    groupIndex: info.groupIndex,
    headers: (unpack(info.headers) ?? {}) as TaskRequest['headers'],
    stamps: readStamps(extras?.stamps),
    queue: info.queue,
    priority: extras?.priority ?? 0,
    timeLimit: toSeconds(limits?.timeLimit),
    softTimeLimit: toSeconds(limits?.softTimeLimit),
    replacedTaskNesting: extras?.replacements ?? 0,
    isEager: info.isEager,
    calledDirectly: extras?.calledDirectly ?? false,
    isIterated: extras?.isIterated ?? false,
  };
}

function toSeconds(milliseconds: number | undefined): number | null {
  return milliseconds === undefined ? null : milliseconds / 1000;
}
