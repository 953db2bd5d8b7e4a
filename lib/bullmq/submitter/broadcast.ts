import { type Packed, type Parcel, Status } from '../../contracts/addons.js';
import { groupPlan, type Plan, type Source, type TaskPlan, whenSettled } from '../../contracts/broker.js';
import type { Listing } from '../store/roster.js';

/** A group with one member for each worker, which gives the list of its threads' values. */
export async function broadcast(
  plan: TaskPlan,
  workers: readonly Listing[],
  submit: (plan: Plan) => Source,
): Promise<Packed[]> {
  const { carried, isTraced, ...options } = plan.options ?? {};
  const members = workers
    .filter(({ profile, pulse }) => !pulse.isStopping && profile.tasks.includes(plan.task.name))
    .filter(({ profile }) => options.queue === undefined || profile.queues.includes(options.queue))
    .map(({ id }): TaskPlan => ({ ...plan, options: { ...options, broadcastTo: id } }));
  if (members.length === 0) return [];
  const group = submit({ ...groupPlan(members), options: { carried, isTraced } });
  group.observe();
  const parts = group.relatives('members');
  await Promise.all(parts.map((part) => new Promise<void>((resolve) => whenSettled(part, resolve))));
  const failed = parts.find(({ status }) => status !== Status.Success);
  if (failed !== undefined) throw failed.error;
  return parts.flatMap(({ value }) => (value as Parcel).parts as Packed[]);
}
