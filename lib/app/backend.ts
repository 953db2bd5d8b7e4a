import type { Plan } from '../canvas/plan.js';
import type { TaskNode } from '../graph/task-node.js';
import type { Broker } from '../options/config.js';
import type { Source } from '../result/source.js';
import type { Engine } from './engine.js';

/** What a broker does in place of the local scheduler. Eager calls never reach it. */
export interface Backend {
  launch(plan: Plan, parent: TaskNode | undefined): Source;
  find(id: string): Source;
  /** True for exactly one of the processes that ask about this run of a periodic task. */
  claimRun(name: string, dueAt: number, overlap: boolean, resultId: string): Promise<boolean>;
  setPaused(queues: readonly string[], paused: boolean): void;
  close(force: boolean): Promise<void>;
}

/** The side of a `Broker` that users do not see. */
export interface BrokerDriver extends Broker {
  attach(engine: Engine): Backend;
}
