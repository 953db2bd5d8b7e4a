/** Members that a running task adds to the header that it is in. */
import { discardPlan } from '../../api/canvas/clean-ups.js';
import { fingerprintOf } from '../../api/canvas/fingerprint.js';
import type { Plan } from '../../api/canvas/plan.js';
import { UsageError } from '../../shared/errors.js';
import { notInChord } from '../../shared/runtime/not-in-chord.js';
import { Status } from '../../shared/util/status.js';
import { revokedError, revokeTree } from './cancel.js';
import { Flag } from './flags.js';
import type { Addition, GroupNode, Node, TaskNode } from './model.js';
import { standsFor } from './tree.js';

/** By a plan's fingerprint: how many times a task has added it in all, and has asked to in this attempt. */
interface Ledger {
  attempt: number;
  readonly added: Map<string, number>;
  readonly asked: Map<string, number>;
}

const ledgers = new WeakMap<TaskNode, Ledger>();

/** Throws, and adds nothing, if the task is in no header or the plan could not be submitted. */
export function checkAddition(task: TaskNode, plan: Plan, host = task.workflow.host): void {
  if (!task.scope.inHeader) throw notInChord(task.name, 'is not in the header of a chord');
  const cached = task.definition.isCached ? task : replacedAndCached(task);
  if (cached !== undefined) {
    throw new UsageError(
      `self.addToChord: task ${JSON.stringify(cached.name)} is cached, and a call that the cache answers would add nothing.\n` +
        'Add from a task without the option "cache", which may call this one.',
    );
  }
  host.admit(plan);
}

/** A cached task in the header that `task` has replaced. The cache may answer that call next time, adding nothing. */
function replacedAndCached(task: TaskNode): TaskNode | undefined {
  if (task.scope.replacements === 0 || task.workflow.host.cache === undefined) return undefined;
  const header = headerAround(task);
  for (let at = task.owner as Node; at !== header; at = at.owner as Node)
    if (at.kind === 'task' && (at as TaskNode).definition.isCached) return at as TaskNode;
  return undefined;
}

export function addToChord(task: TaskNode, plan: Plan): void {
  checkAddition(task, plan);
  const addition: Addition = {
    build: (header) => buildMember(header, task, plan),
    discard: () => discardPlan(plan),
  };
  if (task.ready || isRepeat(task, plan)) addition.discard();
  else task.workflow.run(() => appendToHeader(headerAround(task), task, addition));
}

/** A revoked header's running members may still add. Its list would lack the new member, so it settles as revoked. */
function appendToHeader(header: GroupNode, task: TaskNode, addition: Addition): void {
  if (header.has(Flag.Stopped)) header.settle(Status.Revoked, task.optional?.stoppedBy ?? revokedError({}));
  header.append(addition);
}

/** The nearest group whose list goes to a next step. */
function headerAround(task: TaskNode): GroupNode {
  for (let at = task.owner as Node; ; at = at.owner as Node) {
    if (at.kind === 'group' && (at as GroupNode).mode === 'group' && standsFor(at).owner?.kind === 'chain')
      return at as GroupNode;
  }
}

/** A task that runs again usually adds the same members again, which the header already has. */
function isRepeat(task: TaskNode, plan: Plan): boolean {
  const key = fingerprintOf(plan);
  if (key === undefined) return false;
  const attempt = task.retries + (task.optional?.losses ?? 0);
  let ledger = ledgers.get(task);
  if (ledger === undefined) {
    ledger = { attempt, added: new Map(), asked: new Map() };
    ledgers.set(task, ledger);
    task.watch(() => ledgers.delete(task));
  }
  if (ledger.attempt !== attempt) ledger.asked.clear();
  ledger.attempt = attempt;
  const count = (ledger.asked.get(key) ?? 0) + 1;
  ledger.asked.set(key, count);
  if (count <= (ledger.added.get(key) ?? 0)) return true;
  ledger.added.set(key, count);
  return false;
}

/** The member gets the header's options but not its input, and the adding task's headers, stamps and `argsrepr`. */
function buildMember(header: GroupNode, task: TaskNode, plan: Plan): Node {
  const { workflow, memberScope } = header;
  const { headers, stamps, argsrepr } = task.scope;
  const scope = { ...memberScope, headers, stamps, argsrepr };
  const member = workflow.build({ ...plan, immutable: true }, scope, header, header.total);
  member.ensureOptional().addedBy = task;
  if (task.has(Flag.Stopped)) workflow.onceBuilt(() => revokeTree(member, { reason: task.optional?.stoppedBy?.cause }));
  return member;
}
