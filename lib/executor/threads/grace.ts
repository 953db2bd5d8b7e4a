import { Word } from '../../channel/protocol.js';
import type { TaskNode } from '../../graph/task-node.js';
import { real } from '../../util/timers.js';
import type { Thread } from './thread.js';

/** A thread that takes longer than this to answer a ping counts as blocked. */
const PING_MS = 100;

/**
 * The tasks of one thread that were told to stop and have not. When the grace of one is over, the thread is retired.
 * It is ended once no other task runs in it, or at once if that task blocks it.
 */
export class Grace {
  /** The task that the thread was ended for. */
  culprit: TaskNode | undefined = undefined;
  private readonly timers = new Map<TaskNode, NodeJS.Timeout>();
  private readonly overdue = new Set<TaskNode>();
  private pinging: NodeJS.Timeout | undefined;
  private unanswered = false;

  constructor(private readonly thread: Thread) {}

  get isRunning(): boolean {
    return this.timers.size > 0;
  }

  /** Its timer keeps the process alive, so that the task's clean-up can finish. */
  begin(task: TaskNode): void {
    if (this.timers.has(task) || this.overdue.has(task)) return;
    this.timers.set(
      task,
      real.setTimeout(() => this.expire(task), Math.min(this.thread.owner.graceMs, 2 ** 31 - 1)),
    );
  }

  end(task: TaskNode): void {
    real.clearTimeout(this.timers.get(task));
    this.timers.delete(task);
    this.overdue.delete(task);
  }

  answered(): void {
    this.unanswered = false;
  }

  stop(): void {
    for (const task of this.timers.keys()) this.end(task);
    real.clearTimeout(this.pinging);
  }

  private expire(task: TaskNode): void {
    const { thread } = this;
    thread.catchUp();
    if (!this.timers.delete(task)) return;
    this.overdue.add(task);
    thread.condemned = true;
    thread.owner.retire(thread);
    if (this.pinging === undefined) this.ping();
  }

  private ping(): void {
    const { thread } = this;
    thread.catchUp();
    const current = Atomics.load(thread.connection.memory.control, Word.Current);
    const blocker = this.unanswered ? [...this.overdue].find((task) => task.ticket === current) : undefined;
    if (blocker !== undefined) {
      this.culprit = blocker;
      void thread.connection.kill();
      return;
    }
    if (!this.unanswered) thread.connection.send(['ping']);
    this.unanswered = true;
    this.pinging = real.setTimeout(() => this.ping(), PING_MS).unref();
  }
}
