import { readStamps, type Stamps } from '../../api/canvas/stamps.js';
import { unpack } from '../codec/pack.js';
import type { Details, RequestInfo } from './invocation.js';

/**
 * The call that a task is running.
 * @example app.task('poll', { bind: true }, (self) => console.log(self.request.id, self.request.retries))
 */
export interface TaskRequest {
  readonly id: string;
  readonly name: string;
  readonly args: readonly unknown[];
  readonly kwargs: Readonly<Record<string, unknown>>;
  /** `0` on the first attempt. */
  readonly retries: number;
  /** The step before this one, or the task that started its workflow or added it to a chord. */
  readonly parentId: string | null;
  readonly rootId: string;
  readonly groupId: string | null;
  readonly groupIndex: number | null;
  readonly headers: Readonly<Record<string, unknown>>;
  /** What `stamp()` put on the call. */
  readonly stamps: Stamps;
  readonly queue: string;
  readonly priority: number;
  /** Seconds, or `null` for no limit. */
  readonly timeLimit: number | null;
  readonly softTimeLimit: number | null;
  /** How many calls of `self.replace()` led to this task. */
  readonly replacedTaskNesting: number;
  readonly isEager: boolean;
  /** The task was called as a plain function. */
  readonly calledDirectly: boolean;
  /** A loop over the task's signature started it, and reads what it yields. Always `false` on a broker. */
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
