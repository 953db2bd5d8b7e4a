import { sleep } from '../../contracts/broker.js';
import { Coordinators } from '../coordinator/coordinators.js';
import { type FlowJob, FORMAT_1_FLOW_QUEUE, workerQueue } from '../format/jobs.js';
import { FORMAT } from '../format/version.js';
import type { Session } from '../mirror/session.js';
import type { Profile } from '../store/roster.js';
import { Consumer, type Handler, type Verdict } from './consumer.js';
import { Heartbeat } from './heartbeat.js';
import { Intake } from './intake.js';
import { Pacer } from './pacer.js';
import { Strangers } from './strangers.js';
import { TaskRunner } from './task-runner.js';

const STOP_CHECK_MS = 10;

/** What `lovage worker` runs for one app: it takes task jobs from its queues, and coordinates workflows of any. */
export class Worker {
  private readonly runner: TaskRunner;
  private readonly coordinators: Coordinators;
  private readonly heartbeat: Heartbeat;
  private consumers: Pick<Consumer<unknown>, 'drain' | 'close' | 'takeOnly'>[] = [];
  /** In the order of their consumers. */
  private intakes: Intake[] = [];

  constructor(
    private readonly session: Session,
    private readonly queues: readonly string[],
    private readonly log: (line: string) => void,
  ) {
    const pacer = new Pacer(session);
    const runner = new TaskRunner(session, pacer, queues);
    this.runner = runner;
    this.coordinators = new Coordinators(session, log);
    this.heartbeat = new Heartbeat(session, this.profile(), {
      pulse: () => runner.pulse(),
      beaten: (leases) => {
        this.coordinators.heartbeat(leases);
        // The slow way to hear of them, in case a hint was lost.
        runner.checkStopOrders();
        if (!runner.stopping) pacer.patrol();
      },
    });
  }

  async start(): Promise<void> {
    const { session, runner, log } = this;
    const { link, inbox } = session.store;
    await this.heartbeat.start();
    link.on('down', () => log(`lost Redis at ${link.target.address} (${link.problem}); waiting for it`));
    link.on('up', () => log('Redis is back'));
    inbox.on('stop', () => runner.checkStopOrders());
    this.coordinators.start();
    const strangers = new Strangers(session, log);
    this.intakes = [
      ...this.queues.flatMap((queue) =>
        [false, true].map((isPassed) => new Intake(session, runner, strangers, queue, isPassed)),
      ),
      new Intake(session, runner, strangers),
    ];
    this.consumers = await Promise.all([
      ...this.intakes.map((intake) => Consumer.start(session, intake.name, intake)),
      Consumer.start(session, FORMAT_1_FLOW_QUEUE, this.format1Flows()),
    ]);
  }

  /** Lets running tasks finish and their outcomes reach Redis, and hands its workflows to the other workers. */
  async stop(): Promise<void> {
    const { runner, consumers } = this;
    const { resendQueue, queues, link, process } = this.session.store;
    const descendants = runner.stop();
    for (const [index, { queue }] of this.intakes.entries())
      if (queue !== undefined) consumers[index].takeOnly(() => descendants.jobsOf(queue));
    // Any running task may yet start others and wait for them, so the queues stay open until the last has ended.
    while (runner.busy > 0) {
      runner.recheckRoom();
      await sleep(STOP_CHECK_MS);
    }
    descendants.close();
    const drained = Promise.all(consumers.map((consumer) => consumer.drain()));
    const handOver = async (): Promise<void> => {
      await drained;
      await this.coordinators.stop();
      await Promise.all(consumers.map((consumer) => consumer.close()));
      await this.heartbeat.stop();
      await resendQueue.send(() => queues.get(workerQueue(process)).obliterate({ force: true }));
    };
    // Without Redis there is nobody to hand over to. The others take over when its heartbeat has run out.
    await resendQueue.promptly('hand its work over', handOver).catch((error) => link.warn('The worker stops', error));
  }

  private profile(): Profile {
    const { conf, tasks } = this.session.engine.app;
    return {
      host: process.getBuiltinModule('node:os').hostname(),
      pid: process.pid,
      since: Date.now(),
      format: FORMAT,
      queues: this.queues,
      tasks: tasks.all().map(({ name }) => name),
      threads: conf.processes ?? conf.threads,
      concurrency: conf.concurrency,
    };
  }

  /** In format 1, a workflow that needed a coordinator was a BullMQ job. */
  private format1Flows(): Handler<FlowJob> {
    return {
      room: () => Infinity,
      onRoom() {},
      handle: async ({ data }): Promise<Verdict> => {
        if (typeof data?.workflow === 'string') await this.session.store.leases.enrol(data.workflow);
        return 'done';
      },
    };
  }
}
