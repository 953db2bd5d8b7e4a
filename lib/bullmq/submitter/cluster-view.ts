import type { Cluster, Node, RevokeOptions, Survey, WatchedWorkflow } from '../../contracts/addons.js';
import { passedQueue, taskQueue } from '../format/jobs.js';
import { readTally } from '../format/tally.js';
import { Mirror } from '../mirror/mirror.js';
import type { Session } from '../mirror/session.js';
import type { Listing } from '../store/roster.js';

const SECONDS = 60;

/** The whole cluster as Redis has it, for the monitor. It reads summaries, and no log but the one that is watched. */
export class ClusterView implements Cluster {
  constructor(private readonly session: Session) {}

  survey(knownFailure: number): Promise<Survey> {
    return this.session.store.resendQueue.promptly('read the cluster', () => this.read(knownFailure));
  }

  watch(workflow: string): WatchedWorkflow {
    const follow = (): Mirror => {
      const fresh = new Mirror(this.session, workflow);
      void fresh.follow();
      return fresh;
    };
    let mirror = follow();
    const root = (): Node | undefined => {
      // One that was given up in an outage is read again.
      if (mirror.error) mirror = follow();
      return mirror.header && mirror.workflow.root;
    };
    return { root, close: () => mirror.stop() };
  }

  revoke(workflow: string, options: RevokeOptions): Promise<void> {
    return this.session.request(`revoke ${workflow}`, () => this.session.revokeWorkflow(workflow, options));
  }

  private async read(knownFailure: number): Promise<Survey> {
    const { store, engine } = this.session;
    const [workers, overview] = await Promise.all([store.roster.list(), store.overviews.read(knownFailure)]);
    const { now, totals, pace } = overview;
    const named = (kind: string): string[] =>
      [...totals.keys()].flatMap((field) => new RegExp(`^\\w+ ${kind} (.*)`, 's').exec(field)?.[1] ?? []);
    const queues = [...engine.scheduler.queues.keys(), ...workers.flatMap(({ profile }) => profile.queues)];
    const first = Math.floor(now / 1000) - SECONDS;
    const paceOf = (outcome: string): number[] =>
      Array.from({ length: SECONDS }, (_, second) => pace.get(`${first + second} ${outcome}`) ?? 0);
    return {
      now,
      address: store.link.target.address,
      workers: workers.map(workerOf),
      queues: await Promise.all(
        [...new Set([...queues, ...named('queue')])].map(async (name) => ({
          name,
          running: sum(workers.map(({ pulse }) => new Map(pulse.running).get(name) ?? 0)),
          ...(await this.depthOf(name)),
          ...endedOf(totals, `queue ${name}`),
        })),
      ),
      tasks: [...new Set(named('task'))].map((name) => ({ name, ...endedOf(totals, `task ${name}`) })),
      throughput: { succeeded: paceOf('succeeded'), failed: paceOf('failed') },
      workflows: [...new Map(overview.workflows.map((row) => [row[0], row])).values()].map(
        ([id, label, tally, since, done]) => ({
          id,
          label,
          live: done === '',
          since: Number(since),
          elapsed: Number(done || now) - Number(since),
          ...readTally(tally),
        }),
      ),
      unfinished: overview.unfinished,
      untaken: overview.untaken,
      latestFailure: totals.get('failures') ?? 0,
      failureCount: overview.failureCount,
      newFailures: overview.newFailures,
    };
  }

  private async depthOf(name: string): Promise<{ paused: boolean; waiting: number; scheduled: number }> {
    const { resendQueue, queues } = this.session.store;
    const both = [queues.get(taskQueue(name)), queues.get(passedQueue(name))];
    const [paused, counts] = await resendQueue.send(() =>
      Promise.all([
        both[0].isPaused(),
        Promise.all(both.map((queue) => queue.getJobCounts('waiting', 'prioritized', 'delayed'))),
      ]),
    );
    return {
      paused,
      waiting: sum(counts.map(({ waiting, prioritized }) => waiting + prioritized)),
      scheduled: sum(counts.map(({ delayed }) => delayed)),
    };
  }
}

const sum = (numbers: number[]): number => numbers.reduce((a, b) => a + b, 0);

function workerOf({ id, profile, pulse }: Listing): Survey['workers'][number] {
  const { host, pid, since, queues, threads, concurrency } = profile;
  const running = sum(pulse.running.map(([, count]) => count));
  return { id, host, pid, since, queues, threads, concurrency, running, isStopping: pulse.isStopping };
}

function endedOf(totals: Map<string, number>, subject: string): Omit<Survey['tasks'][number], 'name'> {
  const total = (measure: string): number => totals.get(`${measure} ${subject}`) ?? 0;
  return {
    succeeded: total('succeeded'),
    failed: total('failed'),
    revoked: total('revoked'),
    retried: total('retried'),
    meanRuntime: total('microseconds') / (total('runs') || 1) / 1000,
    maxRuntime: total('longest') / 1000,
  };
}
