/** Turns a signature into a plan. This is the moment at which arguments are captured. */

import { ArgumentPacker } from '../../shared/codec/arguments.js';
import { packOrFault, snapshotOf } from '../../shared/codec/pack.js';
import { Form, isParcel, keep, markCommon, type Packed } from '../../shared/codec/parcel.js';
import { SerializationError, UsageError } from '../../shared/errors.js';
import { given } from '../../shared/options/check.js';
import { optionalMs, toMs } from '../../shared/options/duration.js';
import { requireAppNamed } from './apps.js';
import { capturedTarget } from './capture.js';
import { type Converter, feedOf } from './feed.js';
import { flatten, GroupBuilder } from './flatten.js';
import { argumentsOf } from './map-calls.js';
import {
  type GroupPlan,
  givenId,
  groupPlan,
  type Launcher,
  type Member,
  NO_ARGS,
  type Plan,
  type PlanOptions,
  resultPlan,
  somePlan,
  taskPlan,
} from './plan.js';
import { deeper, type Kwargs, type MapShape, merged, NOTHING, type Spec, splicedSteps } from './spec.js';
import { lifted } from './stamp.js';
import { resolved, type Stamping, within } from './stamps.js';
import { TableBuilder, withoutTables, withTables } from './table.js';
import { refuseIfTooLarge } from './task-count.js';
import { noteMembersDropped, noteUsed } from './unstarted.js';

export function compile(spec: Spec): Plan {
  noteUsed(spec);
  refuseIfTooLarge(spec);
  return new Compiler(new ArgumentPacker()).plan(spec, NOTHING, 0);
}

/** A plan with only the shape and the ids: no argument is captured and no source is opened. */
export function sketch(spec: Spec): Plan {
  return new Compiler(undefined).plan(spec, NOTHING, 0);
}

class Compiler {
  /** `stampings` come from the enclosing canvases. Only a part that has stamps of its own needs a copy of them. */
  constructor(
    private readonly packer: ArgumentPacker | undefined,
    private readonly stampings: readonly Stamping[] | undefined = undefined,
  ) {}

  /**
   * `incoming` holds the enclosing canvas's keyword arguments, which go to the same tasks as its arguments. `front`
   * holds a map's item.
   */
  plan(written: Spec, incoming: Kwargs, depth: number, front?: readonly unknown[]): Plan {
    const { packer } = this;
    const spec = written.shape.kind === 'task' ? written : lifted(written);
    const { shape, immutable } = spec;
    const args = packer?.args(spec.args, front) ?? NO_ARGS;
    const kwargs = kwargsOf(spec, incoming);
    let options = spec.options === NOTHING ? undefined : this.options(spec, depth);
    if (shape.kind === 'task' || shape.kind === 'name') {
      if (options?.concurrency !== undefined) throw concurrencyOnTask(shape.name);
      if (kwargs !== NOTHING && packer) options = { ...options, kwargs: packer.kwargs(kwargs) };
      const task = shape.kind === 'task' ? shape : (shape.app ?? requireAppNamed(shape.name)).resolve(shape.name);
      return taskPlan(task, args, immutable, options);
    }
    if (shape.kind === 'result') return resultPlan(shape.source);

    const inner = deeper(depth);
    const { stampings } = spec.options;
    const parts = stampings ? new Compiler(packer, within(stampings, this.stampings)) : this;
    let plan: Plan;
    if (shape.kind === 'chain') {
      const steps: Plan[] = [];
      for (const step of splicedSteps(shape.steps))
        steps.push(parts.plan(step, steps.length ? NOTHING : kwargs, inner));
      plan = { kind: 'chain', args, immutable, options, steps };
    } else if (shape.kind === 'chord') {
      // A chord and its header are one level, as they are to the person who wrote them.
      const header = parts.plan(shape.header, kwargs, depth);
      if (header.kind === 'group') Object.assign(header, { mode: 'group' });
      plan = { kind: 'chain', args, immutable, options, steps: [header, parts.plan(shape.body, NOTHING, inner)] };
    } else {
      let group: GroupPlan;
      if (shape.kind === 'group') {
        const builder = new GroupBuilder();
        let app: Launcher | undefined;
        for (const member of shape.members) {
          const part = parts.plan(member, kwargs, inner);
          if (part.kind === 'group') app ??= part.app;
          flatten(part, builder.add);
        }
        group = builder.plan();
        if (app && group.members.length === 0) group = { ...group, app };
      } else if (shape.kind === 'lazy') {
        const common = packer && kwargs !== NOTHING ? packer.captureRecord(kwargs, 'kwargs') : kwargs;
        const later = parts.forLaterItems();
        const item: Converter['item'] = (each, add) => {
          const member = shape.toSpec(each);
          refuseIfTooLarge(member);
          flatten(later().plan(member, common, inner), add);
        };
        group = groupPlan([], packer && feedOf(shape.items, { item, dropped: noteMembersDropped }));
      } else group = parts.map(shape, inner);
      const ignoresInput = shape.kind !== 'group' && shape.kind !== 'lazy';
      plan = Object.assign(group, {
        args: ignoresInput ? NO_ARGS : args,
        immutable: immutable || ignoresInput,
        options,
        settled: shape.settled,
      });
    }
    if (options?.concurrency !== undefined) capGroups(plan, options.concurrency);
    return spec.options.frozen ? withFrozenIds(plan) : plan;
  }

  /**
   * Returns a function that gives the compiler for a lazy source's next item. Capture what all members get before
   * calling this. Each item is captured afresh, since the source may have changed its objects.
   */
  private forLaterItems(): () => Compiler {
    const packer = this.packer?.forLater();
    const compiler = new Compiler(packer, this.stampings);
    return () => {
      packer?.nextItem();
      return compiler;
    };
  }

  private map(shape: MapShape, depth: number): GroupPlan {
    const { kind, target, items, size } = shape;
    const mode = size > 0 ? 'group' : 'map';
    if (!Array.isArray(items)) {
      if (this.packer === undefined) return groupPlan([], undefined, mode);
      refuseIfTooLarge(target);
      const captured = { ...shape, target: capturedTarget(target, this.packer, depth) };
      return groupPlan([], feedOf(items, this.converter(captured, depth), appOfTarget(target), shape.onItem), mode);
    }
    if (items.length === 0) return { ...groupPlan([], undefined, mode), app: appOfTarget(target) };
    const builder = new TableBuilder();
    const isDirect = this.packer !== undefined && passesItemsAlone(shape);
    for (let i = 0; i < items.length; i += size || 1) {
      if (isDirect && builder.addItem(items[i])) continue;
      const item = size > 0 ? items.slice(i, i + size) : items[i];
      if (kind !== 'chunks') builder.add(this.call(shape, item, i / (size || 1), depth));
      else builder.add(chunkOf((item as unknown[]).map((each, j) => this.call(shape, each, i + j, depth))));
    }
    return groupPlan(builder.take(), undefined, mode);
  }

  private converter(shape: MapShape, depth: number): Converter {
    const { kind, size } = shape;
    const later = this.forLaterItems();
    const call = (item: unknown): Plan => later().call(shape, item, 0, depth);
    if (size === 0) return { item: (item, add) => add(call(item)), call: passesItemsAlone(shape) ? call : undefined };
    const gathered: unknown[] = [];
    const end: Converter['end'] = (add) => {
      if (gathered.length > 0)
        add(kind === 'chunks' ? chunkOf(gathered.splice(0) as Plan[]) : call(gathered.splice(0)));
    };
    return {
      item(item, add): void {
        if (gathered.push(kind === 'chunks' ? call(item) : snapshotOf(item)) === size) end(add);
      },
      end,
    };
  }

  private call(map: MapShape, item: unknown, index: number, depth: number): Plan {
    const args = argumentsOf(map.kind, item);
    const target = map.targetOf?.(args, index, map.target) ?? map.target;
    const { shape, kwargs, options, immutable } = target;
    const front = immutable ? undefined : args;
    if (shape.kind === 'task' && kwargs === NOTHING && options === NOTHING && this.packer) {
      return taskPlan(shape, this.packer.args(target.args, front), immutable);
    }
    return this.plan(target, NOTHING, depth, front);
  }

  private options({ options }: Spec, depth: number): PlanOptions {
    const { link, linkError, eta, expires, headers, stampings } = options;
    return given<PlanOptions>({
      taskId: options.taskId,
      ifExists: options.ifExists,
      queue: options.queue,
      priority: options.priority,
      countdown: optionalMs(options.countdown),
      eta: eta === undefined ? undefined : new Date(eta).getTime(),
      expiresAt: expires === undefined ? undefined : deadline(expires),
      softTimeLimit: optionalMs(options.softTimeLimit),
      timeLimit: optionalMs(options.timeLimit),
      ignoreResult: options.ignoreResult,
      affinity: options.affinity,
      failFast: options.failFast,
      concurrency: options.concurrency,
      cache: options.cache,
      headers: headers && checkedHeaders(this.packer?.headers(headers) ?? packOrFault(headers, 'headers')),
      stamps: stampings && JSON.stringify(resolved([...stampings, ...(this.stampings ?? NO_ARGS)])),
      argsrepr: options.argsrepr,
      signal: options.signal,
      link: link && this.callbacks(link, depth),
      linkError: linkError && this.callbacks(linkError, depth),
    });
  }

  /** A loop, not `map()`, to save stack frames: links may nest as deep as `MAX_DEPTH`. */
  private callbacks(specs: readonly Spec[], depth: number): Plan[] {
    const plans: Plan[] = [];
    for (let i = 0; i < specs.length; i++) plans.push(reusable(this.plan(specs[i], NOTHING, deeper(depth))));
    return plans;
  }
}

/** On a chain or chord, `concurrency` applies to each group among its steps that sets none of its own. */
function capGroups(plan: Plan, concurrency: number): void {
  if (plan.kind === 'group') plan.options = { concurrency, ...plan.options };
  else if (plan.kind === 'chain') for (const step of plan.steps) capGroups(step, concurrency);
}

function concurrencyOnTask(task: string): UsageError {
  return new UsageError(
    `Option "concurrency" caps the members of a group or map, and is set on the single task ${JSON.stringify(task)}.\n` +
      'Set it on the group. To cap all calls of a task, give it a queue with its own concurrency.',
  );
}

function kwargsOf({ kwargs, immutable }: Spec, incoming: Kwargs): Kwargs {
  if (incoming === NOTHING || immutable) return kwargs;
  return kwargs === NOTHING ? incoming : merged(kwargs, incoming);
}

/** True if each item of the map is the only argument of one task. */
function passesItemsAlone({ kind, size, target, targetOf }: MapShape): boolean {
  if (targetOf !== undefined) return false;
  return kind === 'map' && size === 0 && target.shape.kind === 'task' && target.args.length === 0 && !target.immutable;
}

function chunkOf(calls: readonly Plan[]): GroupPlan {
  return groupPlan(withTables(calls), undefined, 'map');
}

/** A link or an errback may run many times, so no one run may take its buffers. */
function reusable(plan: Plan): Plan {
  somePlan(plan, (part) => {
    if (part.kind !== 'section') for (const arg of part.args) keep(arg);
    return false;
  });
  return plan;
}

function appOfTarget({ shape }: Spec): Launcher | undefined {
  return shape.kind === 'task' || shape.kind === 'name' ? shape.app : undefined;
}

export function deadline(expires: Date | number | string): number {
  const span = toMs(expires);
  return Number.isNaN(span) ? new Date(expires).getTime() : Date.now() + span;
}

function checkedHeaders(packed: Packed): Packed {
  markCommon(packed);
  if (!isParcel(packed) || packed.form !== Form.Fault) return packed;
  throw new SerializationError(`Option "headers" must be plain data, but ${packed.text}.`);
}

/** Gives each step of a frozen plan an id made from the plan's own, so that every run has the same ones. */
function withFrozenIds(root: Plan): Plan {
  const base = givenId(root);
  let count = 0;
  const visit = (plan: Member, named: boolean): void => {
    if (plan.kind === 'section' || plan.kind === 'result' || plan.kind === 'table') return;
    const hasId = named || plan.options?.taskId !== undefined;
    if (plan.kind === 'chain') {
      for (let i = 0; i < plan.steps.length; i++) visit(plan.steps[i], hasId && i === plan.steps.length - 1);
      return;
    }
    if (!hasId) plan.options = { ...plan.options, taskId: `${base}-${++count}` };
    if (plan.kind !== 'group') return;
    Object.assign(plan, { members: withoutTables(plan.members) });
    for (const member of plan.members) visit(member, false);
  };
  visit(root, false);
  return root;
}
