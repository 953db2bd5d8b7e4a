import { NO_ARGS, type Plan, type TaskPlan, tailOf } from '../../api/canvas/plan.js';
import { onAbort } from '../../shared/util/on-abort.js';
import { GraphChain } from './chain-node.js';
import { GraphGroup } from './group-node.js';
import type { GroupNode, Node, Workflow } from './model.js';
import { GraphResult } from './result-node.js';
import { innerScope, type Scope } from './scope.js';
import { GraphTask } from './task-node.js';
import { whenOver } from './tree.js';
import { weightOfOptions } from './weight.js';

const NOT_A_HEADER = -1;

/**
 * Builds the nodes of a plan. Two things pass down to the plan's last step. `outerId` is the id given to the canvas
 * around it. `bodyErrbacks`, for a chord's header, is how many of the errbacks in scope belong to the body instead.
 */
export function build(
  workflow: Workflow,
  plan: Plan,
  outer: Scope,
  owner: Node | undefined,
  index: number,
  outerId: string | undefined = undefined,
  bodyErrbacks: number = NOT_A_HEADER,
): Node {
  const id = outerId ?? plan.options?.taskId;
  let scope = innerScope(outer, plan.options);
  let node: Node;
  if (plan.kind === 'task') node = new GraphTask(workflow, plan, scope, owner, index);
  else if (plan.kind === 'result') node = new GraphResult(workflow, plan, scope, owner, index);
  else if (plan.kind === 'chain') {
    const chain = new GraphChain(workflow, plan, scope, owner, index);
    const last = plan.steps.length - 1;
    for (let i = 0; i < last; i++) {
      const errbackCount = bodyErrbackCount(plan.steps[i], scope);
      chain.steps.push(build(workflow, plan.steps[i], scope, chain, i, undefined, errbackCount));
    }
    chain.steps.push(build(workflow, plan.steps[last], scope, chain, last, id, bodyErrbacks));
    node = chain;
  } else {
    const isHeader = bodyErrbacks !== NOT_A_HEADER && plan.mode === 'group';
    if (isHeader) scope = { ...scope, errbacks: scope.errbacks.slice(bodyErrbacks), inHeader: true };
    // A failure in a settled group is a value, so the `failFast` of a canvas around it does not reach in.
    if (plan.settled && scope.failFast && !plan.options?.failFast) scope = { ...scope, failFast: false };
    const errbacks = plan.mode === 'map' ? NO_ARGS : scope.errbacks;
    const failures = plan.settled ? 'value' : scope.failures;
    const same = errbacks === scope.errbacks && failures === scope.failures;
    const group = new GraphGroup(workflow, plan, scope, owner, index, same ? scope : { ...scope, errbacks, failures });
    for (const member of plan.members) {
      if (member.kind === 'section') group.addSection(member);
      else if (member.kind === 'table') group.addTable(member);
      else group.add(build(workflow, member, group.memberScope, group, group.total));
    }
    node = group;
  }
  if (id !== undefined && plan.kind !== 'chain') {
    node.ensureOptional().id = id;
    workflow.host.named(node, id);
  }
  const { pin } = scope;
  if (pin !== undefined && pin !== outer.pin) pin.onCanvasEnd = (cleanUp) => whenOver(node, cleanUp);
  if (pin !== undefined && node instanceof GraphTask)
    pin.shortestLimit = Math.min(pin.shortestLimit ?? Infinity, node.timeLimit ?? Infinity);
  if (plan.options === undefined) return node;
  const bytes = weightOfOptions(plan.options);
  if (bytes > 0) node.ensureOptional().bytes = bytes;
  if (plan.options.signal) revokeOnAbort(node, plan.options.signal);
  return node;
}

/** A row has no options, so its nodes share the scope of the group's members. */
export function buildRow(plan: Plan, group: GroupNode, index: number, serial: number): Node {
  const { workflow, memberScope } = group;
  if (plan.kind !== 'chain') return new GraphTask(workflow, plan as TaskPlan, memberScope, group, index, serial);
  const chain = new GraphChain(workflow, plan, memberScope, group, index, serial);
  for (const [i, step] of plan.steps.entries()) {
    chain.steps.push(new GraphTask(workflow, step as TaskPlan, memberScope, chain, i, serial + 1 + i));
  }
  return chain;
}

function bodyErrbackCount(step: Plan, scope: Scope): number {
  return tailOf(step).kind === 'group' ? scope.errbacks.length : NOT_A_HEADER;
}

function revokeOnAbort(node: Node, signal: AbortSignal): void {
  // No `revoker`, even if a task aborts the signal: it may be a timeout, so what is left counts as a partial value.
  const revoke = (): void => node.revoke({ terminate: true, reason: signal.reason, revoker: undefined });
  if (signal.aborted) node.workflow.onceBuilt(revoke);
  else {
    const onAborted = (): void => {
      // Tasks that have already done their work keep their values.
      node.workflow.dispatcher.catchUp?.();
      revoke();
    };
    whenOver(node, onAbort(signal, onAborted));
  }
}
