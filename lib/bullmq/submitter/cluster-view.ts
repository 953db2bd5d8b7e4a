import type {
  Cluster,
  ListedWorkflow,
  Listing,
  Node,
  RevokeOptions,
  Survey,
  WatchedWorkflow,
} from '../../contracts/addons.js';
import { readTally } from '../format/tally.js';
import { Mirror } from '../mirror/mirror.js';
import type { Session } from '../mirror/session.js';
import type { StateFields } from '../store/listings.js';
import type { About } from '../store/submissions.js';
import { readStatusAndBacklog } from './status.js';

const SECONDS = 60;

/** The whole cluster as Redis has it, for the monitor. It reads summaries, and no log but the one that is watched. */
export class ClusterView implements Cluster {
  constructor(private readonly session: Session) {}

  survey(knownFailure: number): Promise<Survey> {
    return this.session.store.resendQueue.promptly('read the cluster', () => this.read(knownFailure));
  }

  list(depth: number): Promise<Listing> {
    const { resendQueue, listings } = this.session.store;
    return resendQueue.promptly('list the workflows', async () => {
      const { rows, ...rest } = await listings.read(depth);
      return { workflows: rows.map(listed), ...rest };
    });
  }

  find(id: string): Promise<ListedWorkflow | undefined> {
    const { resendQueue, listings, submissions } = this.session.store;
    return resendQueue.promptly(`look up ${id}`, async () => {
      const fields = (await listings.readOne(id)) ?? (await listings.readOne((await submissions.workflowOf(id)) ?? id));
      return fields && { ...listed(fields), retryId: await submissions.retryOf(fields[0], 0) };
    });
  }

  watch(workflow: string): WatchedWorkflow {
    let isRead = false;
    const follow = (): Mirror => {
      const fresh = new Mirror(this.session, workflow);
      isRead = false;
      void fresh.follow().then(() => {
        isRead ||= fresh === mirror;
      });
      return fresh;
    };
    let mirror = follow();
    const root = (): Node | undefined => {
      // One that was given up in an outage is read again.
      if (mirror.error) mirror = follow();
      return isRead ? mirror.header && mirror.workflow.root : undefined;
    };
    return { root, close: () => mirror.stop() };
  }

  revoke(workflow: string, options: RevokeOptions): Promise<void> {
    return this.session.request(`revoke ${workflow}`, () => this.session.revokeWorkflow(workflow, options));
  }

  private async read(knownFailure: number): Promise<Survey> {
    const { store } = this.session;
    const [{ status, backlog }, overview] = await Promise.all([
      readStatusAndBacklog(this.session),
      store.overviews.read(knownFailure),
    ]);
    const { totals, pace, ...rest } = overview;
    const named = (kind: string): string[] =>
      [...totals.keys()].flatMap((field) => new RegExp(`^\\w+ ${kind} (.*)`, 's').exec(field)?.[1] ?? []);
    const paused = new Map(Object.entries(status.queues).map(([name, queue]) => [name, queue.paused]));
    const first = Math.floor(rest.now / 1000) - SECONDS;
    const paceOf = (outcome: string): number[] =>
      Array.from({ length: SECONDS }, (_, second) => pace.get(`${first + second} ${outcome}`) ?? 0);
    return {
      ...rest,
      address: store.link.target.address,
      workers: [...status.workers, ...status.lostWorkers].map(({ startedAt, ...worker }) => ({
        ...worker,
        since: startedAt,
      })),
      queues: [...new Set([...paused.keys(), ...named('queue')])].map((name) => ({
        name,
        paused: paused.get(name) ?? false,
        ...endedOf(totals, `queue ${name}`),
      })),
      tasks: [...new Set(named('task'))].map((name) => ({ name, ...endedOf(totals, `task ${name}`) })),
      backlog,
      throughput: { succeeded: paceOf('succeeded'), failed: paceOf('failed') },
    };
  }
}

function listed([uid, label, tally, since, done, about, revoked]: StateFields): ListedWorkflow {
  const { id = uid, tasks = [], stamps = [], parent }: Partial<About> = JSON.parse(about || '{}');
  const counts = readTally(tally);
  return {
    ...counts,
    failed: counts.failed - counts.skipped,
    uid,
    id,
    label: label || uid,
    wasRevoked: revoked !== '',
    since: Number(since),
    endedAt: done === '' ? undefined : Number(done),
    tasks,
    stamps,
    parent,
  };
}

function endedOf(totals: Map<string, number>, subject: string): Omit<Survey['tasks'][number], 'name'> {
  const total = (measure: string): number => totals.get(`${measure} ${subject}`) ?? 0;
  return {
    succeeded: total('succeeded'),
    failed: total('failed') - total('skipped'),
    skipped: total('skipped'),
    revoked: total('revoked'),
    retried: total('retried'),
    meanRuntime: total('microseconds') / (total('runs') || 1) / 1000,
    maxRuntime: total('longest') / 1000,
  };
}
