import { newId } from '../util/new-id.js';
import { real } from '../util/timers.js';
import type { Client } from './client.js';
import { Consumer, type Verdict } from './consumer.js';
import { Coordinator } from './coordinator.js';
import { FLOW_QUEUE, type FlowJob, type TaskJob, taskQueue, workerQueue } from './format.js';
import { TaskRunner } from './task-runner.js';

const STOP_CHECK_MS = 20;

/** What `lovage worker` runs for one app: it takes task jobs from its queues, and coordinates workflows of any. */
export class Worker {
  readonly id: string = newId();
  private readonly runner: TaskRunner;
  private readonly coordinators = new Set<Coordinator>();
  private tasks: Consumer<TaskJob>[] = [];
  private flows: Consumer<FlowJob> | undefined;
  private heartbeat: NodeJS.Timeout | undefined;

  constructor(
    private readonly client: Client,
    private readonly queues: readonly string[],
    private readonly log: (line: string) => void,
  ) {
    this.runner = new TaskRunner(client, this.id);
  }

  async start(): Promise<void> {
    const { runner, client } = this;
    const { storage } = client;
    const { link } = storage;
    await link.promptly('start the worker', () => this.beat());
    this.heartbeat = real.setInterval(() => link.downFor > 0 || this.keepAlive(), client.settings.lockMs / 4);
    let isDown = false;
    link.redis.on('reconnecting', () => {
      if (!isDown) this.log(`lost Redis at ${link.address}; waiting for it`);
      isDown = true;
    });
    link.redis.on('ready', () => {
      if (isDown) this.log('Redis is back');
      isDown = false;
      this.keepAlive();
    });
    await link.subscribe(storage.killChannel, (key) => void runner.checkKills(key).catch(() => {}));

    this.flows = new Consumer(link, FLOW_QUEUE, {
      room: () => Infinity,
      onRoom() {},
      handle: (job: FlowJob) => this.coordinate(job),
    });
    this.tasks = [
      ...this.queues.map((queue) => new Consumer(link, taskQueue(queue), runner.handlerFor(queue))),
      new Consumer(link, workerQueue(this.id), runner.handlerFor()),
    ];
    await Promise.all([this.flows, ...this.tasks].map((consumer) => consumer.start()));
  }

  /** Lets running tasks finish, and hands its workflows to the other workers. */
  async stop(): Promise<void> {
    const { runner } = this;
    const { storage } = this.client;
    runner.stopping = true;
    // Any running task may yet start others and wait for them, so the queues stay open until the last has ended.
    while (runner.busy > 0) {
      runner.recheckRoom();
      await new Promise((resolve) => real.setTimeout(resolve, STOP_CHECK_MS));
    }
    await Promise.all(this.tasks.map((consumer) => consumer.drain()));
    await runner.flush();
    const handedBack = this.flows?.drain();
    for (const coordinator of this.coordinators) coordinator.stop();
    await handedBack;
    await Promise.all([this.flows, ...this.tasks].map((consumer) => consumer?.close()));
    real.clearTimeout(this.heartbeat);
    await storage.heartbeat(this.id, 0);
    await storage.link.removeQueue(workerQueue(this.id));
  }

  private beat(): Promise<unknown> {
    return this.client.storage.heartbeat(this.id, this.client.settings.lockMs);
  }

  /** Also the slow way to hear of a kill, in case its message was lost. */
  private keepAlive(): void {
    Promise.all([this.beat(), this.runner.checkKills()]).catch((error) =>
      this.client.storage.link.warn('A heartbeat failed', error),
    );
  }

  private async coordinate(job: FlowJob): Promise<Verdict> {
    if (typeof job?.workflow !== 'string') return 'done';
    const coordinator = new Coordinator(this.client, job.workflow);
    this.coordinators.add(coordinator);
    try {
      await coordinator.run();
    } finally {
      this.coordinators.delete(coordinator);
    }
    if (coordinator.error) this.log(`cannot run workflow ${job.workflow}: ${coordinator.error.message}`);
    return coordinator.isDone ? 'done' : 0;
  }
}
