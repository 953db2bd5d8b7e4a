import type { Node } from '../graph/node.js';
import type { TaskNode } from '../graph/task-node.js';
import type { Forward } from '../result/forward.js';
import { Status, whenSettled } from '../result/source.js';
import { Enqueuer } from './enqueuer.js';
import type { TimedEntry } from './format.js';
import { Mirror } from './mirror.js';
import { adoptionOf } from './stored-plan.js';
import { storeLeniently } from './values.js';

/**
 * The mirror that acts: it adds a job for each task that becomes ready. It runs in a worker, as a BullMQ job that
 * holds no task's slot. It keeps nothing of its own, so after a crash the next one replays the log and goes on.
 * All that it writes may be written twice.
 */
export class Coordinator extends Mirror {
  override readonly callsHooks = true;
  private readonly enqueuer = new Enqueuer(this.client, this, (work) => this.write(work));
  private readonly writes = new Set<Promise<unknown>>();
  private readonly watched = new Set<string>();
  private readonly withdrawn: number[] = [];
  private seen = 0;
  private isCaughtUp = false;
  private writeError: unknown;

  /** It was refused, or it has finished and all that follows from that has been written. */
  get isDone(): boolean {
    return this.error !== undefined || (this.isCaughtUp && this.workflow.finished);
  }

  /** Resolves when the workflow has finished, or `stop` was called. Rejects if it must be tried again. */
  async run(): Promise<void> {
    const { storage } = this.client;
    try {
      this.seen = await storage.seen(this.id);
      await this.follower.start();
      await this.over;
      while (this.writes.size > 0) await Promise.all(this.writes);
    } finally {
      this.stop();
      this.enqueuer.stop();
    }
    if (this.writeError) throw this.writeError;
    if (this.error) await storage.append(this.id, { kind: 'refused', message: this.error.message });
    if (this.isDone) await storage.expire(this.id, this.host.names.keys(), this.header?.keepFor ?? 86_400_000);
  }

  override apply(entry: TimedEntry, position: number): void {
    this.isCaughtUp = false;
    this.host.audible = position >= this.seen;
    super.apply(entry, position);
  }

  override caughtUp(length: number): void {
    const { storage } = this.client;
    if (this.withdrawn.length > 0) this.write(storage.markRevoked(this.id, this.withdrawn.splice(0)));
    this.enqueuer.flush();
    this.write(this.offspring.passOnRevokes());
    for (const [id, member] of this.adopted) if (!member.ready && !this.watched.has(id)) this.watch(member);
    if (length > this.seen && !this.workflow.finished) this.write(storage.append(this.id, undefined, ['seen', length]));
    this.seen = length;
    this.isCaughtUp = true;
    super.caughtUp(length);
  }

  /** Redis refused a read, which says nothing against the workflow. Only a log that cannot be understood does. */
  override failed(error: unknown): void {
    if ((error as Error).name !== 'ReplyError' && !/^Connection is closed/.test((error as Error).message))
      super.failed(error);
    else this.giveUp(error);
  }

  /** A worker waits for Redis as long as it takes. */
  override outOfReach(): void {}

  override dispatch(task: TaskNode, notBefore: number): void {
    this.enqueuer.add(task, notBefore);
  }

  override withdraw(task: TaskNode): boolean {
    if (task.status === Status.Waiting || this.error) return true;
    this.withdrawn.push(task.serial);
    this.enqueuer.remove(task);
    return true;
  }

  override interrupt(task: TaskNode, error: Error): void {
    if (this.error) return;
    const { storage, maxPayload } = this.client;
    this.offspring.noteRevoke({ terminate: true, reason: error.cause });
    this.write(storage.kill(this.id, task.serial, storeLeniently(error.cause, maxPayload)));
  }

  /** The submitter wrote down the ids in the plan. Those of replacements and links come later. */
  protected override named(_node: Node, id: string): void {
    if (this.workflow.root !== undefined) this.write(this.client.storage.name(id, this.id));
  }

  protected override member(id: string): Forward {
    const member = super.member(id);
    member.onEarlyRevoke = (options) => this.client.find(id).revoke(options);
    return member;
  }

  private watch({ id }: Forward): void {
    const { client } = this;
    const source = client.find(id);
    this.watched.add(id);
    whenSettled(source, () => {
      if (!client.closed) this.write(client.storage.append(this.id, adoptionOf(source, client.maxPayload)));
    });
  }

  private write(work: Promise<unknown>): void {
    const done: Promise<unknown> = work.catch((error) => this.giveUp(error)).then(() => this.writes.delete(done));
    this.writes.add(done);
  }

  private giveUp(error: unknown): void {
    this.writeError ??= error;
    this.stop();
  }
}
