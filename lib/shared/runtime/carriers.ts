/** Takes context from the code that submits a workflow to each attempt of its tasks, wherever those run. */
import type { Plan, PlanOptions } from '../../api/canvas/plan.js';
import { WHERE_TO_REGISTER } from '../codec/classes.js';
import { packOrFault, unpackStrictly } from '../codec/pack.js';
import { Form, markCommon, type Packed, type Parcel } from '../codec/parcel.js';
import { SerializationError, UsageError } from '../errors.js';
import type { TaskSettings } from '../options/task-options.js';
import { type AsyncContext, captureContext, inContext } from '../util/async-context.js';
import { guarded } from '../util/text.js';
import { warnOnce } from '../util/warn-once.js';
import type { Ending } from './invocation.js';
import type { TaskRequest } from './request.js';

/** How an attempt ended: `undefined` is a success, and an `Error` is why it was given up on. */
export type Outcome = Ending | Error | undefined;

/** One run of a body, as a carrier sees it. */
export interface Attempt {
  readonly name: string;
  readonly settings: TaskSettings;
  /** Only a tracer may call this. */
  request(): TaskRequest;
  /** Called before the outcome is reported, and again if an attempt that was given up on ends after all. */
  onOutcome: ((outcome: Outcome) => void) | undefined;
}

export interface Carrier {
  /** The carrier's name in other threads and on other machines. */
  readonly key: string;
  /** An `unnamed` store has a key that was made up from where it is declared. A task can do without a `tracer`. */
  readonly kind: 'named' | 'unnamed' | 'tracer';
  /** Data from the present context, or `undefined` for none. */
  capture(): unknown;
  /** Calls in the context that the data was captured from. */
  within(data: unknown, call: () => unknown): unknown;
  /** For a carrier that does more than that for an attempt. */
  around?(data: unknown, attempt: Attempt, call: () => unknown): unknown;
}

/** Brokers keep entries, so this is a stored format. An unnamed carrier is `sole` if its app has no other. */
type Entry = [key: string, kind: Carrier['kind'] | 'sole', data: unknown];

const byApp = new WeakMap<object, Carriers>();

export function carriersOf(app: object): Carriers | undefined {
  return byApp.get(app);
}

/** The carriers of one app, in one thread. */
export class Carriers {
  readonly all: Carrier[] = [];

  constructor(app: object) {
    byApp.set(app, this);
  }

  get sole(): Carrier | undefined {
    const unnamed = this.all.filter(({ kind }) => kind === 'unnamed');
    return unnamed.length === 1 ? unnamed[0] : undefined;
  }

  /** Puts what the present context holds on a plan that is about to be submitted. */
  addTo(plan: Plan): void {
    const carrying = this.carrying();
    if (carrying !== undefined) plan.options = { ...plan.options, ...carrying };
  }

  /** A tracer needs the ids of tasks, which are made only where `isTraced`. */
  carrying(): Pick<PlanOptions, 'carried' | 'isTraced'> | undefined {
    const carried = this.capture();
    return carried === undefined ? undefined : { carried, isTraced: this.all.some(({ kind }) => kind === 'tracer') };
  }

  capture(): Packed {
    const entries: Entry[] = [];
    for (const carrier of this.all) {
      const data = carrier.capture();
      if (data !== undefined) entries.push([carrier.key, carrier === this.sole ? 'sole' : carrier.kind, data]);
    }
    if (entries.length === 0) return undefined;
    const packed = packOrFault(entries, '') as Parcel;
    markCommon(packed);
    if (packed.form !== Form.Fault) return packed;
    throw new SerializationError(
      `A store that app.carry() takes to tasks cannot be sent: ${packed.text.replace(/^(\[\d+\]\[2\])?/, 'store')}.\n` +
        'Keep plain data in it, or say which part travels: app.carry(storage, { encode, decode }).',
    );
  }

  /** The carrier that an entry from another thread or machine is for. */
  find(key: string, kind: Entry[1]): Carrier | undefined {
    return this.all.find((each) => each.key === key) ?? (kind === 'sole' ? this.sole : undefined);
  }

  /**
   * Stands in for the context of a call that another process made, for hooks and listeners. It holds nothing of the
   * present context, and leaves out a store that is not carried here.
   */
  contextOf(carried: Packed): AsyncContext | undefined {
    if (carried === undefined) return undefined;
    let context: AsyncContext | undefined;
    guarded('Restoring a carried store for hooks and listeners', () => {
      for (const [key, kind, data] of unpackStrictly(carried) as Entry[])
        inContext(context, () => this.find(key, kind)?.within(data, () => (context = captureContext())));
    });
    return context;
  }
}

/** Runs `call` with every carried context restored around it. */
export function restore(app: object, carried: Packed, attempt: Attempt, call: () => unknown): unknown {
  const carriers = byApp.get(app);
  let inner = call;
  for (const [key, kind, data] of unpackStrictly(carried) as Entry[]) {
    const carrier = carriers?.find(key, kind);
    const next = inner;
    if (carrier !== undefined)
      inner = () => (carrier.around ? carrier.around(data, attempt, next) : carrier.within(data, next));
    else if (kind !== 'tracer') throw notCarriedHere(attempt.name, key, kind === 'named');
    else
      warnOnce('LOVAGE_NOT_TRACED', `Task "${attempt.name}" has no span. Call instrument(app) ${WHERE_TO_REGISTER}.`);
  }
  return inner();
}

function notCarriedHere(task: string, key: string, isNamed: boolean): UsageError {
  const naming = isNamed ? '' : " If it is, in a file of another name, give it one name everywhere: { name: '...' }.";
  return new UsageError(
    `Task ${JSON.stringify(task)} was called with the store ${JSON.stringify(key)}, which is not carried where the task runs.\n` +
      `Call app.carry() ${WHERE_TO_REGISTER}.${naming}`,
  );
}
