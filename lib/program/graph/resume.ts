/**
 * The plan of a retry, made from the nodes of a workflow that has stopped. It has the same shape. What succeeded is a
 * result that has ended, and what had been started has its whole input among its arguments.
 */
import {
  groupPlan,
  type Member,
  NO_ARGS,
  type Plan,
  type PlanOptions,
  resultPlan,
  taskPlan,
} from '../../api/canvas/plan.js';
import { MAX_DEPTH } from '../../api/canvas/spec.js';
import { withTables } from '../../api/canvas/table.js';
import type { Source } from '../../api/result/source.js';
import { Custody, hasCustody, keep, LEFT_IN_THREAD, type Packed } from '../../shared/codec/parcel.js';
import { given } from '../../shared/options/check.js';
import { Status } from '../../shared/util/status.js';
import { BRANCH, Flag } from './flags.js';
import type { ChainNode, GroupNode, Node, ResultNode, TaskNode } from './model.js';
import { notRetryable } from './stopped.js';
import { walk } from './tree.js';

/** Gives the retry that takes the place of a part: one that was retried alone, or a failed result started apart. */
type RetryOf = (part: Node) => Source;

/** Throws `NotRetryableError` if something that the retry needs was not kept. */
export function resumePlan(start: Node, retryOf: RetryOf): Plan {
  const { workflow, owner } = start;
  const { carried, isTraced } = workflow.root.options ?? {};
  const resumption = new Resumption(start, retryOf);
  if (!workflow.isRetryable)
    throw notRetryable(start, 'a loop started it, and a loop keeps no arguments or values. Run the loop again.');
  if (workflow.family.kept?.wereDropped) {
    throw notRetryable(
      start,
      'its arguments were dropped, to make room for those of later failures. Submit it again, or raise resultCacheBytes.',
    );
  }
  const { countdown, eta, ...own } = optionsOf(start) ?? {};
  const plan = resumption.unfinished(
    start,
    0,
    { ...own, ...inheritedBy(start), ...given({ carried, isTraced }) },
    true,
  );
  if (owner === undefined || plan.immutable) return plan;
  if (owner.kind === 'group' && owner.has(Flag.HasInput)) return { ...plan, args: [...owner.args, ...plan.args] };
  throw notRetryable(start, `it never got its input. Retry the whole workflow, ${workflow.root.id}.`);
}

class Resumption {
  /** The tasks that will run again. So will whatever they added to a chord. */
  private readonly repeated = new Set<Node>();

  constructor(
    private readonly start: Node,
    private readonly retryOf: RetryOf,
  ) {}

  private plan(node: Node, depth: number): Plan {
    const isDone = node.status === Status.Success && !node.has(Flag.OutlastedRevoke);
    if (isDone && node.kind !== 'result') return resultPlan(node.tail);
    if (!isDone && node.optional?.retryId !== undefined) return resultPlan(this.retryOf(node));
    return this.unfinished(node, depth, optionsOf(node));
  }

  /** The plan takes the same input as the node did, unless the node has that already. */
  unfinished(node: Node, depth: number, options: PlanOptions | undefined, isStart = false): Plan {
    if (depth > MAX_DEPTH) this.refuse(`its replacements are nested over ${MAX_DEPTH} deep. Submit it again.`);
    if (node.kind === 'result') return this.result(node as ResultNode);
    if (node.kind === 'task') return this.task(node as TaskNode, depth, options);
    const call = { args: this.argsOf(node), immutable: node.has(Flag.HasInput | Flag.Immutable), options };
    if (node.kind === 'chain')
      return { kind: 'chain', ...call, steps: this.steps(node as ChainNode, depth + 1, isStart) };
    const { mode, neverFails } = node as GroupNode;
    return { ...groupPlan(this.members(node as GroupNode, depth + 1), undefined, mode), ...call, settled: neverFails };
  }

  private result(node: ResultNode): Plan {
    return resultPlan(node.source.status <= Status.Success ? node.source : this.retryOf(node));
  }

  private task(task: TaskNode, depth: number, options: PlanOptions | undefined): Plan {
    let replacement = task.optional?.replacement;
    // A task that polls may have replaced itself very many times.
    while (replacement?.optional?.replacement && optionsOf(replacement) === undefined)
      replacement = replacement.optional.replacement;
    if (replacement !== undefined) {
      const plan = this.plan(replacement, depth + 1);
      return alone(plan, options && { ...options, kwargs: undefined });
    }
    const isKept = task.status === Status.Success && !lostChildren(task);
    if (isKept) return options?.link ? alone(resultPlan(task), { link: options.link }) : resultPlan(task);
    return this.call(task, this.argsOf(task), task.has(Flag.HasInput), options);
  }

  private call(task: TaskNode, args: readonly Packed[], hasInput: boolean, options: PlanOptions | undefined): Plan {
    this.repeated.add(task);
    return taskPlan(task.definition, args, hasInput || task.has(Flag.Immutable), options);
  }

  private steps({ steps }: ChainNode, depth: number, isStart: boolean): Plan[] {
    const unsuccessful = steps.findIndex(({ status }) => status !== Status.Success);
    const stoppedAt = unsuccessful < 0 ? steps.length - 1 : unsuccessful;
    const redoFrom = this.firstToRedo(steps, stoppedAt);
    return steps.map((step, at) => {
      if (redoFrom < stoppedAt && at >= redoFrom && at <= stoppedAt)
        return this.redone(step as TaskNode, at > redoFrom);
      // A settled group at the end of what is retried has succeeded, and its failed members run all the same.
      if (isStart && unsuccessful < 0 && at === stoppedAt) return this.unfinished(step, depth, optionsOf(step), true);
      // The last step that succeeded may have outlasted a revoke, which matters only if the next has not begun.
      const isPast = at < stoppedAt && steps[at + 1].has(Flag.HasInput);
      return isPast || at < stoppedAt - 1 ? resultPlan(sourceOf(step)) : this.plan(step, depth);
    });
  }

  /** The values of steps with `ignoreResult` may have stayed in their thread. Those steps then run again. */
  private firstToRedo(steps: readonly Node[], stoppedAt: number): number {
    let first = stoppedAt;
    for (; first > 0 && lacksInput(steps[first], steps[first - 1]); first--)
      if (!steps[first - 1].has(Flag.Repeatable)) this.refuse(notKept(steps[first - 1]));
    return first;
  }

  /** With `takesInput`, the step before it runs again too, and its value takes the place of the one that is gone. */
  private redone(task: TaskNode, takesInput: boolean): Plan {
    const hasInput = task.has(Flag.HasInput);
    const args = takesInput && hasInput ? task.args.slice(1) : task.args;
    return this.call(task, this.argsOf(task, args), hasInput && !takesInput, optionsOf(task));
  }

  private members(group: GroupNode, depth: number): Member[] {
    if (group.has(Flag.Incomplete)) {
      this.refuse(
        `${group.label()} lacks members. Its lazy source was not read to the end, or it stopped while a task added to it.\n` +
          'Submit it again. A group or map over an array can always be retried.',
      );
    }
    const parts = group.parts('all');
    const sections = new Map<number, Member[]>();
    for (const section of parts) {
      if (section.index !== BRANCH || (section.status === Status.Success && !section.has(Flag.OutlastedRevoke)))
        continue;
      const inSection = section.parts('built') as ResultNode[];
      const last = (inSection.at(-1)?.source as Node | undefined)?.index ?? -1;
      const marker: Member = { kind: 'section', count: inSection.length, options: optionsOf(section) ?? {} };
      sections.set(last, [...(sections.get(last) ?? NO_ARGS), marker]);
    }
    const members: Member[] = [...(sections.get(-1) ?? NO_ARGS)];
    for (const member of parts) {
      if (member.index === BRANCH) continue;
      const adder = member.optional?.addedBy;
      if (adder !== undefined && this.repeated.has(adder)) walk(member, (node) => Boolean(this.repeated.add(node)));
      else members.push(this.member(member, depth), ...(sections.get(member.index) ?? NO_ARGS));
    }
    return withTables(members);
  }

  /** A member that was added to a chord has the headers and stamps of the task that added it. */
  private member(member: Node, depth: number): Plan {
    const plan = this.plan(member, depth);
    if (member.optional?.addedBy === undefined || plan.kind === 'result') return plan;
    const { headers, stamps, argsrepr } = member.scope;
    return { ...plan, options: { ...plan.options, ...given({ headers, stamps, argsrepr }) } };
  }

  private argsOf(node: Node, args = node.args): readonly Packed[] {
    if (args.some((arg) => hasCustody(arg, Custody.Taken))) {
      this.refuse(
        `an argument of ${node.label()} was moved to its thread, and is gone.\n` +
          'Submit it again. A task keeps what is given without transfer(), and all of it if it has acksLate.',
      );
    }
    args.forEach(keep);
    return args;
  }

  private refuse(why: string): never {
    throw notRetryable(this.start, why);
  }
}

const sourceOf = (node: Node): Source => (node.kind === 'result' ? (node as ResultNode).source : node.tail);

/** A chain of one step, which gives that step the options of the task that it stands for. */
function alone(plan: Plan, options: PlanOptions | undefined): Plan {
  return { kind: 'chain', args: NO_ARGS, immutable: true, options, steps: [plan] };
}

function lacksInput(step: Node, before: Node): boolean {
  if (step.has(Flag.Immutable)) return false;
  if (step.has(Flag.HasInput)) return step.args[0] === LEFT_IN_THREAD;
  return before.has(Flag.Repeatable) || before.value === LEFT_IN_THREAD;
}

function notKept(step: Node): string {
  return (
    `the value of ${step.label()} was not kept, because of ignoreResult, and its arguments were too large to keep.\n` +
    'Submit it again.'
  );
}

/** A revoke lets a running task finish, but not its children, so its value may be only part of the answer. */
function lostChildren(task: TaskNode): boolean {
  const own = (task.optional?.branches ?? NO_ARGS).flatMap(({ via, node }) => (via === 'child' ? node : []));
  const children = [...own, ...(task.workflow.dispatcher.remote?.childrenOf(task) ?? NO_ARGS)];
  return children.some((child) => !child.ready || child.summary().counts.REVOKED > 0);
}

/**
 * Leaves out what belongs to one run: ids, deadlines and signals, links that have fired, and the wait of a node that
 * had been reached.
 */
function optionsOf(node: Node): PlanOptions | undefined {
  if (node.options === undefined) return undefined;
  const { taskId, expiresAt, signal, ...options } = node.options;
  if (node.optional?.branches?.some(({ via }) => via === 'link')) options.link = undefined;
  const kept = given(node.has(Flag.HasInput) ? { ...options, countdown: undefined, eta: undefined } : options);
  return Object.keys(kept).length > 0 ? kept : undefined;
}

/** The options that the node had from the canvases around it. */
function inheritedBy({ scope }: Node): PlanOptions {
  const { queue, priority, softTimeLimit, timeLimit, ignoreResult, cache, headers, stamps, argsrepr } = scope;
  return given({
    ...{ queue, priority, softTimeLimit, timeLimit, ignoreResult, cache, headers, stamps, argsrepr },
    affinity: scope.pin && true,
    failFast: scope.failFast || undefined,
    linkError: scope.errbacks.length > 0 ? scope.errbacks : undefined,
  });
}
