/**
 * A plan as plain data, for another thread or for a broker. It is a flat list, parents first, so that a deep plan
 * cannot overflow a serializer's stack. Brokers store this form: add fields, and never change one.
 */

import type { Packed } from '../../shared/codec/parcel.js';
import { newId } from '../../shared/util/new-id.js';
import type { Source } from '../result/source.js';
import type { TaskDescription } from './definition.js';
import {
  type Feed,
  type GroupMode,
  givenId,
  type Member,
  NO_ARGS,
  type Plan,
  type PlanOptions,
  resultPlan,
  type TaskDefinition,
  tailOf,
  taskPlan,
} from './plan.js';
import { withoutTables, withTables } from './table.js';

interface PortableOptions<Value>
  extends Omit<PlanOptions, 'headers' | 'kwargs' | 'carried' | 'signal' | 'link' | 'linkError'> {
  headers?: Value;
  kwargs?: Value;
  carried?: Value;
  /** How many links, and then errbacks, follow the plan's steps or members in the list. */
  links?: number;
  errbacks?: number;
}

type Head<Kind, Value> = [kind: Kind, args: Value[], immutable: boolean, options: PortableOptions<Value> | null];

type Row<Value> =
  | [...Head<'task', Value>, task: number]
  | [...Head<'chain', Value>, steps: number]
  | [...Head<'group', Value>, members: number, mode: GroupMode, settled: boolean, rest: number | null]
  | [...Head<'result', Value>, source: number | string]
  | [...Head<'section', Value>, count: number];

export interface PortablePlan<Value> {
  readonly tasks: TaskDescription[];
  readonly rows: Row<Value>[];
}

/** Exports the parts of a plan that are not plain data. */
export interface Exporter<Value> {
  value(packed: Packed): Value;
  feed(feed: Feed): number;
  source(source: Source): number | string;
  /** A signal cannot be sent, so it stays here and revokes by id. Returns the id to give the plan. */
  signal(signal: AbortSignal, plan: Plan): string;
}

export type Signals = [signal: AbortSignal, id: string][];

/** An `Exporter.signal` that notes each signal of `root` with the id that it is to revoke. */
export function signalsInto(signals: Signals, root: Member): Exporter<unknown>['signal'] {
  // A chain and its last step have one id, and the outermost that names it wins.
  const byTail = new Map<Plan, string | undefined>(
    root.kind === 'section' || root.kind === 'table' ? [] : [[tailOf(root), givenId(root)]],
  );
  return (signal, plan) => {
    const id = byTail.get(tailOf(plan)) ?? givenId(plan) ?? newId();
    byTail.set(tailOf(plan), id);
    signals.push([signal, id]);
    return id;
  };
}

export interface Importer<Value> {
  value(value: Value): Packed;
  task(description: TaskDescription): TaskDefinition;
  feed(number: number): Feed;
  source(key: number | string): Source;
  /** Whether to gather similar members into tables. A broker does not, since its processes all need a node for each. */
  readonly makesTables?: boolean;
}

export function describeTask({ name, settings, isGenerator, origin }: TaskDescription): TaskDescription {
  return { name, settings, isGenerator, origin };
}

export function exportPlan<Value>(root: Member, exporter: Exporter<Value>): PortablePlan<Value> {
  const numbers = new Map<TaskDefinition, number>();
  const rows: Row<Value>[] = [];
  const stack = [...withoutTables([root])];
  for (let plan = stack.pop(); plan !== undefined; plan = stack.pop()) {
    const options = exportOptions(plan, exporter);
    const parts = plan.kind === 'chain' ? plan.steps : plan.kind === 'group' ? withoutTables(plan.members) : NO_ARGS;
    for (const list of [plan.options?.linkError ?? NO_ARGS, plan.options?.link ?? NO_ARGS, parts]) {
      for (let i = list.length - 1; i >= 0; i--) stack.push(list[i]);
    }
    if (plan.kind === 'section') {
      rows.push(['section', [], false, options, plan.count]);
      continue;
    }
    const args = plan.args.map((arg) => exporter.value(arg));
    const { immutable } = plan;
    if (plan.kind === 'task') {
      if (!numbers.has(plan.task)) numbers.set(plan.task, numbers.size);
      rows.push(['task', args, immutable, options, numbers.get(plan.task) as number]);
    } else if (plan.kind === 'chain') rows.push(['chain', args, immutable, options, parts.length]);
    else if (plan.kind === 'result') rows.push(['result', args, immutable, options, exporter.source(plan.source)]);
    else {
      const rest = plan.rest ? exporter.feed(plan.rest) : null;
      rows.push(['group', args, immutable, options, parts.length, plan.mode, plan.settled, rest]);
    }
  }
  return { tasks: [...numbers.keys()].map(describeTask), rows };
}

function exportOptions<Value>(plan: Member, exporter: Exporter<Value>): PortableOptions<Value> | null {
  if (plan.options === undefined) return null;
  const { headers, kwargs, carried, signal, link, linkError, ...plain } = plan.options;
  const options: PortableOptions<Value> = plain;
  if (headers !== undefined) options.headers = exporter.value(headers);
  if (kwargs !== undefined) options.kwargs = exporter.value(kwargs);
  if (carried !== undefined) options.carried = exporter.value(carried);
  if (link) options.links = link.length;
  if (linkError) options.errbacks = linkError.length;
  if (signal) options.taskId = exporter.signal(signal, plan as Plan);
  // The revoke is sent after the plan, so the countdown keeps anything from starting in between.
  if (signal?.aborted) options.countdown = 60_000;
  return options;
}

export function importPlan<Value>({ tasks, rows }: PortablePlan<Value>, importer: Importer<Value>): Member {
  const definitions = tasks.map((task) => importer.task(task));
  // Read backwards, each row finds its parts on top of the stack, in order.
  const stack: Member[] = [];
  const pop = (count: number): Plan[] => stack.splice(stack.length - count).reverse() as Plan[];
  for (let i = rows.length - 1; i >= 0; i--) {
    const row = rows[i];
    const [, portableArgs, immutable, portable] = row;
    const parts = row[0] === 'chain' || row[0] === 'group' ? pop(row[4]) : NO_ARGS;
    const args = portableArgs.map((arg) => importer.value(arg));
    let options: PlanOptions | undefined;
    if (portable) {
      const { headers, kwargs, carried, links, errbacks, ...plain } = portable;
      options = plain;
      if (headers !== undefined) options.headers = importer.value(headers);
      if (kwargs !== undefined) options.kwargs = importer.value(kwargs);
      if (carried !== undefined) options.carried = importer.value(carried);
      if (links) options.link = pop(links);
      if (errbacks) options.linkError = pop(errbacks);
    }
    if (row[0] === 'task') stack.push(taskPlan(definitions[row[4]], args, immutable, options));
    else if (row[0] === 'chain') stack.push({ kind: 'chain', args, immutable, options, steps: parts });
    else if (row[0] === 'result') stack.push(resultPlan(importer.source(row[4])));
    else if (row[0] === 'section') stack.push({ kind: 'section', count: row[4], options: options ?? {} });
    else {
      const rest = row[7] === null ? undefined : importer.feed(row[7]);
      const members = importer.makesTables ? withTables(parts) : parts;
      stack.push({ kind: 'group', args, immutable, options, mode: row[5], settled: row[6], members, rest });
    }
  }
  return stack[0];
}
