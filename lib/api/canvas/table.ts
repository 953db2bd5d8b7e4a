/** Turns runs of similar group members into tables (see `TablePlan`), and rows back into plans. */
import { Custody, Form, isParcel, type Packed } from '../../shared/codec/parcel.js';
import { type Member, NO_ARGS, type Plan, type Step, type TablePlan, type TaskPlan, taskPlan } from './plan.js';

/** A member with a larger argument is not made a row: sending the argument costs far more than a node does. */
const LARGEST_ARGUMENT = 16 * 1024;
/** The longest chain that can be a row, since a row goes to one thread whole. */
const MOST_STEPS = 8;

/** Collects members in order. A member that is like neither neighbour stays as it is. */
export class TableBuilder {
  private members: Member[] = [];
  private first: Plan | undefined = undefined;
  private steps: readonly Step[] = NO_ARGS;
  private args: Packed[] = [];
  private rows = 0;

  add(member: Member): void {
    if (this.extend(member)) return;
    this.endTable();
    const steps = stepsOf(member);
    if (steps === undefined) this.members.push(member);
    else {
      this.first = member as Plan;
      this.steps = steps;
      this.extend(member);
    }
  }

  /**
   * The fast path for an item of a map whose calls have no other argument. Returns false if the item is not a number or
   * a short string, or if no table is open.
   */
  addItem(item: unknown): boolean {
    const isSmall = typeof item === 'number' || (typeof item === 'string' && item.length <= LARGEST_ARGUMENT);
    if (!isSmall || this.first === undefined) return false;
    this.args.push(item);
    this.rows++;
    return true;
  }

  /** All that was added since the last call. */
  take(): Member[] {
    this.endTable();
    const { members } = this;
    this.members = [];
    return members;
  }

  private extend(member: Member): boolean {
    const { steps, args } = this;
    if (member.kind !== this.first?.kind) return false;
    if (member.kind === 'task') {
      if (!fits(member, steps[0])) return false;
      for (let i = 0; i < member.args.length; i++) args.push(member.args[i]);
    } else {
      if (!isPlainChain(member) || member.steps.length !== steps.length) return false;
      for (let i = 0; i < steps.length; i++) if (!fits(member.steps[i], steps[i])) return false;
      for (const step of member.steps) for (const arg of step.args) args.push(arg);
    }
    this.rows++;
    return true;
  }

  private endTable(): void {
    const { first, steps, rows, args } = this;
    if (first === undefined) return;
    const isChain = first.kind === 'chain';
    this.members.push(rows === 1 ? first : { kind: 'table', steps, isChain, rows, args, options: undefined });
    this.first = undefined;
    this.args = [];
    this.rows = 0;
  }
}

function stepsOf(member: Member): Step[] | undefined {
  const plans = isPlainChain(member) ? member.steps : [member];
  if (plans.length > MOST_STEPS || !plans.every(isPlainTask)) return undefined;
  return plans.map(({ task, immutable, args }) => ({ task, immutable, arity: args.length }));
}

function fits(plan: Plan, { task, immutable, arity }: Step): boolean {
  return isPlainTask(plan) && plan.task === task && plan.immutable === immutable && plan.args.length === arity;
}

function isPlainChain(member: Member): member is Member & { kind: 'chain' } {
  return member.kind === 'chain' && member.options === undefined && member.args.length === 0 && !member.immutable;
}

function isPlainTask(member: Member): member is TaskPlan {
  if (member.kind !== 'task' || member.options !== undefined) return false;
  const { args } = member;
  for (let i = 0; i < args.length; i++) if (!isPlainArgument(args[i])) return false;
  return true;
}

function isPlainArgument(arg: Packed): boolean {
  if (!isParcel(arg)) return typeof arg !== 'string' || arg.length <= LARGEST_ARGUMENT;
  if (arg.form === Form.Fault) return false;
  return arg.custody === Custody.Common || (arg.custody === Custody.Kept && arg.size <= LARGEST_ARGUMENT);
}

/** How many arguments a row has. */
export function strideOf(steps: readonly Step[]): number {
  return steps.reduce((sum, { arity }) => sum + arity, 0);
}

export function planOfRow({ steps, isChain, args }: Omit<TablePlan, 'kind' | 'options'>, row: number): Plan {
  let at = row * strideOf(steps);
  const plans = steps.map(({ task, immutable, arity }) => {
    at += arity;
    return taskPlan(task, args.slice(at - arity, at), immutable);
  });
  return isChain ? { kind: 'chain', args: NO_ARGS, immutable: false, options: undefined, steps: plans } : plans[0];
}

/** The same members, with a plan for each row. */
export function withoutTables(members: readonly Member[]): readonly Exclude<Member, TablePlan>[] {
  return members.flatMap((member): Exclude<Member, TablePlan>[] | Exclude<Member, TablePlan> =>
    member.kind === 'table' ? Array.from({ length: member.rows }, (_, row) => planOfRow(member, row)) : member,
  );
}

export function withTables(members: readonly Member[]): Member[] {
  const builder = new TableBuilder();
  for (const member of members) builder.add(member);
  return builder.take();
}
