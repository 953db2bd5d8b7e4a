/** Turns a signature into a plan. This is the moment at which arguments are captured. */
import { packArgs, packOrFault } from '../codec/pack.js';
import { Form, isParcel } from '../codec/parcel.js';
import { SerializationError, UsageError } from '../errors.js';
import { given } from '../options/check.js';
import { optionalMs, toMs } from '../options/duration.js';
import { show } from '../util/text.js';
import { requireAppNamed } from './apps.js';
import type { Launcher } from './definition.js';
import { feedOf, type Part } from './feed.js';
import { addMember, groupOf } from './flatten.js';
import {
  type GroupPlan,
  givenId,
  groupPlan,
  type Member,
  NO_ARGS,
  type Plan,
  type PlanOptions,
  resultPlan,
  taskPlan,
} from './plan.js';
import { deeper, type Kwargs, type MapShape, merged, NOTHING, type Spec, splicedSteps } from './spec.js';

export function compile(spec: Spec): Plan {
  return capturing.plan(spec, NOTHING, 0);
}

/** The shape and ids alone: no argument is captured and no source is opened. */
export function sketch(spec: Spec): Plan {
  return sketching.plan(spec, NOTHING, 0);
}

class Compiler {
  constructor(private readonly dry: boolean) {}

  /** `incoming` holds the keyword arguments given to the canvas around it, which go where its arguments go. */
  plan(spec: Spec, incoming: Kwargs, depth: number): Plan {
    const { shape, immutable } = spec;
    const args = this.dry ? NO_ARGS : packArgs(spec.args);
    const kwargs = incoming === NOTHING || immutable ? spec.kwargs : merged(spec.kwargs, incoming);
    let options = spec.options === NOTHING ? undefined : this.options(spec, depth);
    if (shape.kind === 'task' || shape.kind === 'name') {
      if (kwargs !== NOTHING && !this.dry) options = { ...options, kwargs: packOrFault(kwargs, 'kwargs') };
      const task = shape.kind === 'task' ? shape : (shape.app ?? requireAppNamed(shape.name)).resolve(shape.name);
      return taskPlan(task, args, immutable, options);
    }
    if (shape.kind === 'result') return resultPlan(shape.source);

    const inner = deeper(depth);
    let plan: Plan;
    if (shape.kind === 'chain') {
      const steps: Plan[] = [];
      for (const step of splicedSteps(shape.steps)) steps.push(this.plan(step, steps.length ? NOTHING : kwargs, inner));
      plan = { kind: 'chain', args, immutable, options, steps };
    } else if (shape.kind === 'chord') {
      // A chord and its header are one level, as they are to the person who wrote them.
      const header = this.plan(shape.header, kwargs, depth);
      if (header.kind === 'group') Object.assign(header, { mode: 'group' });
      plan = { kind: 'chain', args, immutable, options, steps: [header, this.plan(shape.body, NOTHING, inner)] };
    } else {
      let group: GroupPlan;
      if (shape.kind === 'group') {
        const parts: Part[] = [];
        for (const member of shape.members) addMember(parts, this.plan(member, kwargs, inner));
        group = groupOf(parts);
      } else if (shape.kind === 'lazy') {
        const convert = (item: unknown): Part[] => addMember([], this.plan(shape.toSpec(item), kwargs, inner));
        group = groupPlan([], this.dry ? undefined : feedOf(shape.items, 0, convert));
      } else group = this.map(shape, inner);
      const ignoresInput = shape.kind !== 'group' && shape.kind !== 'lazy';
      plan = Object.assign(group, {
        args: ignoresInput ? NO_ARGS : args,
        immutable: immutable || ignoresInput,
        options,
        settled: shape.settled,
      });
    }
    return spec.options.frozen ? numbered(plan) : plan;
  }

  private map({ kind, target, items, size }: MapShape, depth: number): GroupPlan {
    const call = (args: readonly unknown[]): Plan => {
      const all = target.immutable ? target.args : target.args.length > 0 ? [...args, ...target.args] : args;
      const { shape, kwargs, options, immutable } = target;
      if (shape.kind === 'task' && kwargs === NOTHING && options === NOTHING && !this.dry) {
        return taskPlan(shape, packArgs(all), immutable);
      }
      return this.plan({ shape, args: all, kwargs, options, immutable }, NOTHING, depth);
    };
    const spread = (item: unknown): Plan => {
      if (Array.isArray(item)) return call(item.slice());
      throw new UsageError(
        `${kind}: an item is ${show(item)}. Expected an array of arguments; map() takes single ones.`,
      );
    };
    const convert: (item: unknown) => Plan =
      kind === 'starmap'
        ? spread
        : kind === 'chunks'
          ? (slice) => groupPlan((slice as unknown[]).map(spread), undefined, 'map')
          : (item) => call([item]);
    const mode = size > 0 ? 'group' : 'map';
    if (!Array.isArray(items)) {
      return groupPlan(
        [],
        this.dry ? undefined : feedOf(items, size, (item) => [convert(item)], ownerOf(target)),
        mode,
      );
    }
    const members: Member[] = [];
    for (let i = 0; i < items.length; i += size || 1) members.push(convert(size ? items.slice(i, i + size) : items[i]));
    // An empty feed, only so that a map of nothing still knows its app.
    return groupPlan(members, items.length > 0 ? undefined : feedOf([], 0, () => [], ownerOf(target)), mode);
  }

  private options({ options }: Spec, depth: number): PlanOptions {
    const { link, linkError, eta, expires, headers } = options;
    const callbacks = (specs: readonly Spec[] | undefined): Plan[] | undefined =>
      specs?.map((spec) => this.plan(spec, NOTHING, deeper(depth)));
    return given<PlanOptions>({
      taskId: options.taskId,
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
      headers: headers && packHeaders(headers),
      signal: options.signal,
      link: callbacks(link),
      linkError: callbacks(linkError),
    });
  }
}

const capturing = new Compiler(false);
const sketching = new Compiler(true);

function ownerOf({ shape }: Spec): Launcher | undefined {
  return shape.kind === 'task' || shape.kind === 'name' ? shape.app : undefined;
}

function deadline(expires: Date | number | string): number {
  const span = toMs(expires);
  return Number.isNaN(span) ? new Date(expires).getTime() : Date.now() + span;
}

function packHeaders(headers: Kwargs): PlanOptions['headers'] {
  const packed = packOrFault(headers, 'headers');
  if (!isParcel(packed) || packed.form !== Form.Fault) return packed;
  throw new SerializationError(`Option "headers" must be plain data, but ${packed.text}.`);
}

/** Gives each step of a frozen plan an id made from the plan's own, so that every run has the same ones. */
function numbered(root: Plan): Plan {
  const base = givenId(root);
  let count = 0;
  const visit = (plan: Member, named: boolean): void => {
    if (plan.kind === 'section' || plan.kind === 'result') return;
    const hasId = named || plan.options?.taskId !== undefined;
    if (plan.kind === 'chain') {
      for (let i = 0; i < plan.steps.length; i++) visit(plan.steps[i], hasId && i === plan.steps.length - 1);
      return;
    }
    if (!hasId) plan.options = { ...plan.options, taskId: `${base}-${++count}` };
    if (plan.kind === 'group') for (const member of plan.members) visit(member, false);
  };
  visit(root, false);
  return root;
}
