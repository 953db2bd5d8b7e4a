import { real } from '../../contracts/addons.js';
import type { Store } from '../store/store.js';
import type { Follower } from './follower.js';

const LONGEST_TICK_MS = 2000;
/** No hint comes for a log that was deleted. So this many are read at each tick, in turn, however many there are. */
const READS_A_TICK = 25;

/** The logs that a process follows. It passes hints on, and ends the wait when Redis is out of reach for too long. */
export class Followers {
  private readonly byWorkflow = new Map<string, Set<Follower>>();
  private inTurn = this.byWorkflow.keys();
  private timer: NodeJS.Timeout | undefined;

  /** `outageMs` is `Infinity` in a worker, which waits for Redis as long as it takes. */
  constructor(
    private readonly store: Store,
    private readonly outageMs: () => number,
  ) {
    store.inbox.on('grew', (workflow) => this.hint(workflow));
    store.inbox.on('gap', () => this.hintAll());
    store.link.on('up', (isNewServer) => isNewServer && this.hintAll());
  }

  add(follower: Follower): void {
    const { workflow } = follower;
    this.byWorkflow.set(workflow, (this.byWorkflow.get(workflow) ?? new Set()).add(follower));
    this.store.inbox.open();
    const tickMs = Math.max(100, Math.min(this.outageMs() / 4, LONGEST_TICK_MS));
    this.timer ??= real.setInterval(() => this.tick(), tickMs).unref();
  }

  remove(follower: Follower): void {
    const all = this.byWorkflow.get(follower.workflow);
    if (all?.delete(follower) && all.size === 0) this.byWorkflow.delete(follower.workflow);
  }

  get all(): Follower[] {
    return [...this.byWorkflow.values()].flatMap((all) => [...all]);
  }

  private hint(workflow: string): void {
    for (const follower of this.byWorkflow.get(workflow) ?? []) follower.hint();
  }

  private hintAll(): void {
    for (const workflow of this.byWorkflow.keys()) this.hint(workflow);
  }

  private tick(): void {
    if (this.byWorkflow.size === 0) {
      real.clearTimeout(this.timer);
      this.timer = undefined;
    } else if (this.store.link.isUp) this.readSome();
    else if (this.store.link.downFor > this.outageMs()) this.giveUp();
  }

  private readSome(): void {
    for (let count = 0; count < READS_A_TICK; count++) {
      const next = this.inTurn.next();
      if (next.done) {
        this.inTurn = this.byWorkflow.keys();
        return;
      }
      this.hint(next.value);
    }
  }

  private giveUp(): void {
    for (const [workflow, all] of this.byWorkflow) {
      const error = this.store.link.unreachable(
        `follow workflow ${workflow}`,
        'It goes on when Redis is back: ask for it by id. ',
      );
      for (const follower of all) follower.interrupt(error);
    }
  }
}
