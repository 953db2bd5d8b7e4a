import {
  BrokerError,
  LimitError,
  type Node,
  Status,
  type TaskDefinition,
  types,
  UsageError,
} from '../../contracts/addons.js';
import {
  afterTurn,
  closeFor,
  type EngineParts,
  exportPlan,
  Forward,
  type GroupPlan,
  importPlan,
  isTurnDue,
  type Member,
  PendingResult,
  type Plan,
  type PortablePlan,
  type Signals,
  type Source,
  SourceClock,
  signalsInto,
  somePlan,
  standsFor,
} from '../../contracts/broker.js';
import type { LogEntry } from './entries.js';
import { load, loadShare, type Shelf, type Stored, storeLeniently, storeOrFault, writeShare } from './values.js';

/** A workflow is one entry in Redis, and every process that follows it holds its graph. */
const MOST_LAZY_MEMBERS = 500_000;

/** Whether the plan needs `readSources` before it can be stored. */
export function isIncomplete(plan: Plan): boolean {
  return somePlan(plan, (part) => (part.kind === 'group' && part.rest !== undefined) || isUndecided(part));
}

/** A member that is a result is stored as its id, which a retry or a call with `ifExists` does not have yet. */
function isUndecided(part: Member): part is Member & { kind: 'result' } {
  return part.kind === 'result' && part.source instanceof PendingResult && part.source.isUndecided;
}

/** Reads every lazy source to its end, since the workflow must be able to go on without the process that has them. */
export async function readSources(
  plan: Member,
  signal?: AbortSignal,
  budget: { left: number } = { left: MOST_LAZY_MEMBERS },
): Promise<void> {
  const lazy: GroupPlan[] = [];
  somePlan(plan, (part) => void (part.kind === 'group' && part.rest !== undefined && lazy.push(part)));
  const undecided: Source[] = [];
  somePlan(plan, (part) => void (isUndecided(part) && undecided.push(part.source)));
  if (undecided.length > 0) await Promise.allSettled(undecided.map((source) => source.accepted()));
  const clock = new SourceClock();
  try {
    for (const group of lazy) {
      clock.start();
      for (let next = group.rest?.next(); ; next = group.rest?.next()) {
        const member = (types.isPromise(next) ? await next : next) as Member | undefined;
        clock.lap();
        if (isTurnDue()) await new Promise<void>(afterTurn);
        signal?.throwIfAborted();
        if (member === undefined) break;
        if (--budget.left < 0) {
          throw new LimitError(
            `On a broker a lazy group is read to its end before it starts, and this one has more than ${MOST_LAZY_MEMBERS} members.\n` +
              'Submit it in parts.',
          );
        }
        (group.members as Member[]).push(member);
        if (member.kind !== 'task' || member.options) await readSources(member, signal, budget);
      }
      group.rest = undefined;
    }
  } finally {
    for (const group of lazy) if (group.rest) closeFor(plan, group.rest);
  }
}

/** Each shared value in it is stored once, by its id. */
export interface PlanWithShares extends PortablePlan<Stored> {
  readonly shares?: Record<string, Stored>;
}

export interface StoredPlan {
  readonly plan: PlanWithShares;
  readonly signals: Signals;
  /** The results in it that are running already. */
  readonly running: Source[];
  /** The outcomes of those that have ended. */
  readonly adoptions: LogEntry[];
}

/** Tasks are stored by name, with their queue. Where their code is stays out, so no message can name a file. */
export function storePlan(root: Plan, engine: EngineParts, maxPayload: number): StoredPlan {
  const stored = { signals: [] as Signals, running: [] as Source[], adoptions: [] as LogEntry[] };
  const ended = new Map<string, Source>();
  let shares: Record<string, Stored> | undefined;
  const shelf: Shelf = (share) => {
    shares ??= {};
    shares[share.shared] ??= writeShare(share);
    return true;
  };
  const { tasks, rows } = exportPlan<Stored>(root, {
    value: (packed) => storeOrFault(packed, maxPayload, shelf),
    feed(): never {
      throw new BrokerError('A lazy group was not read before it was stored.');
    },
    source(source: Source): string {
      if (source.status >= Status.Success) {
        // Results that have ended are known by their ids alone, and two may have been given the same one.
        const isTaken = (ended.get(source.id) ?? source) !== source;
        const id = isTaken ? `${source.id} (${stored.adoptions.length})` : source.id;
        ended.set(id, source);
        stored.adoptions.push({ ...adoptionOf(source, maxPayload), id, label: labelOf(source) });
        return id;
      }
      if (source instanceof Forward || (source as Node).workflow?.dispatcher.remote) stored.running.push(source);
      else
        throw new UsageError('On a broker, a group cannot wait for an eager result or a ResultSet. Await that first.');
      return source.id;
    },
    signal: signalsInto(stored.signals, root),
  });
  const queueOf = (name: string, own: string | undefined): string => own ?? engine.scheduler.routeOf(name);
  const named = tasks.map(({ name, settings, isGenerator }) => ({
    name,
    settings: { ...settings, queue: queueOf(name, settings.queue) },
    isGenerator,
    origin: undefined,
    isBareName: engine.app.has(name) ? undefined : true,
  }));
  return { ...stored, plan: { tasks: named, rows, shares } };
}

function labelOf(source: Source): string | undefined {
  if (source instanceof Forward) return source.sketch.label;
  return 'workflow' in source ? standsFor(source as Node).label() : undefined;
}

export function stampsOf({ rows }: PortablePlan<Stored>): string[] {
  return rows.flatMap(([, , , options]) => options?.stamps ?? []);
}

export function adoptionOf({ id, status, value, error }: Source, maxPayload: number): LogEntry & { kind: 'adopted' } {
  const outcome = error ? storeLeniently(error, maxPayload) : storeOrFault(value, Infinity);
  return { kind: 'adopted', id, status, outcome };
}

/** A task of a stored plan. `isBareName` says that its submitter did not define it, as with `sendTask`. */
export type StoredTask = TaskDefinition & { readonly isBareName?: boolean };

export interface PlanContext {
  readonly engine: EngineParts;
  /** Where the hooks of a task are. */
  optionsOf(name: string): TaskDefinition['options'];
  source(id: string): Source;
}

/** The stored settings rule, so that every process makes the same moves. Only hooks come from this process. */
export function loadPlan(stored: PlanWithShares, { engine, optionsOf, source }: PlanContext): Plan {
  // What has just been interned stays until the end of this turn, and by then the plan's values hold it.
  for (const [id, content] of Object.entries(stored.shares ?? {})) loadShare(id, content);
  return importPlan(stored, {
    value: load,
    task: (task): StoredTask => {
      const { name, settings, isGenerator, isBareName } = task as StoredTask;
      const here = { origin: undefined, app: engine.app, options: optionsOf(name), holder: undefined };
      return { kind: 'task', name, settings, isGenerator, isBareName, ...here };
    },
    feed(): never {
      throw new BrokerError('A stored workflow has a lazy group, which no release writes.');
    },
    source: (id) => source(String(id)),
  }) as Plan;
}
