import { real, toMs } from '../../contracts/addons.js';
import type { Session } from '../mirror/session.js';
import type { Profile, Pulse } from '../store/roster.js';
import { ActivityCounter } from './activity.js';

const LONGEST_GAP_MS = 1000;

export interface Beating {
  pulse(): Pulse;
  /** After each beat, with the number of workflows that Redis has leased to the worker. */
  beaten(leases: number): void;
}

/** Tells Redis that a worker is alive, and what it has done. One beat is on its way at a time. */
export class Heartbeat {
  private readonly activity: ActivityCounter;
  private timer: NodeJS.Timeout | undefined;
  private beating: Promise<void> | undefined;

  constructor(
    private readonly session: Session,
    private readonly profile: Profile,
    private readonly worker: Beating,
  ) {
    this.activity = new ActivityCounter(session.engine);
  }

  /** Rejects if Redis cannot be reached, or used. */
  async start(): Promise<void> {
    const { store, settings } = this.session;
    await store.resendQueue.promptly('start the worker', async () => {
      await store.link.checkRightsOfWorker();
      await store.roster.beat(this.profile, this.worker.pulse());
    });
    this.timer = real.setInterval(() => this.beatSoon(), Math.min(settings.lockMs / 4, LONGEST_GAP_MS));
    store.link.on('up', this.beatSoon, this);
  }

  /** The worker counts as gone at once. */
  async stop(): Promise<void> {
    const { store } = this.session;
    real.clearTimeout(this.timer);
    store.link.off('up', this.beatSoon, this);
    await this.beating;
    await this.record();
    await store.roster.leave();
  }

  private beatSoon(): void {
    this.beating ??= this.beat();
  }

  private async beat(): Promise<void> {
    const { roster, link } = this.session.store;
    try {
      const [leases] = await Promise.all([roster.beat(this.profile, this.worker.pulse()), this.record()]);
      this.worker.beaten(leases);
    } catch (error) {
      link.warn('A heartbeat failed', error);
    }
    this.beating = undefined;
  }

  private async record(): Promise<void> {
    const { store, engine } = this.session;
    const activity = this.activity.take();
    if (activity) await store.overviews.record(activity, toMs(engine.conf.resultExpires));
  }
}
