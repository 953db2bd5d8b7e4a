import type { JobsOptions } from 'bullmq';
import { requestInfo } from '../../contracts/broker.js';
import type { Ancestry } from '../format/entries.js';
import { jobId, jobPriority, type TaskJob } from '../format/jobs.js';
import type { StoredTask } from '../format/plan.js';
import { type Shelf, store } from '../format/values.js';
import { FORMAT } from '../format/version.js';
import type { Ready } from './ready.js';

export interface NewJob {
  readonly name: string;
  readonly data: TaskJob;
  readonly opts: JobsOptions;
}

interface Context {
  readonly workflow: string;
  readonly ancestry: Ancestry | undefined;
  readonly pin: string | undefined;
  readonly maxPayload: number;
  readonly shares: ReadonlySet<string> | undefined;
}

/** Throws if the task's input cannot cross machines. */
export function jobOf(
  { task, attempt, notBefore }: Ready,
  { workflow, ancestry, pin, maxPayload, shares }: Context,
): NewJob {
  const { softTimeLimit, timeLimit, expiresAt, argsrepr, inHeader } = task.scope;
  const info = requestInfo(task);
  const { carrying } = task.workflow;
  const worker = task.options?.broadcastTo;
  const named = new Set<string>();
  const shelf: Shelf = ({ shared }) => shares?.has(shared) === true && named.add(shared).size > 0;
  const data: TaskJob = {
    format: FORMAT,
    workflow,
    node: task.serial,
    attempt,
    task: task.name,
    args: task.args.map((arg) => store(arg, maxPayload, task.name, 'input', shelf)),
    kwargs: store(task.options?.kwargs, maxPayload, task.name, 'kwargs', shelf),
    carried: carrying && store(carrying.carried, maxPayload, task.name, 'carried context', shelf),
    request: {
      ...info,
      parentId: info.parentId ?? ancestry?.parentId ?? null,
      rootId: ancestry?.rootId ?? info.rootId,
      headers: store(info.headers, maxPayload, task.name, 'headers'),
    },
    shares: named.size > 0 ? [...named] : undefined,
    broadcast: worker === undefined ? undefined : { worker, queue: task.scope.queue },
    softTimeLimit,
    timeLimit,
    expiresAt,
    argsrepr,
    inHeader: inHeader || undefined,
    stampsAbove: ancestry?.stamps,
    nested: ancestry && true,
    pin,
    isBareName: (task.definition as StoredTask).isBareName,
  };
  const delay = Math.max(0, Math.ceil(notBefore - Date.now()));
  return { name: task.name, data, opts: { jobId: jobId(data), priority: jobPriority(task.priority), delay } };
}
