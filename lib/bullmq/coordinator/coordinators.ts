import { sleep } from '../../contracts/broker.js';
import type { Session } from '../mirror/session.js';
import type { Lease } from '../store/leases.js';
import { Coordinator } from './coordinator.js';

/** A worker takes this many workflows, and reads them, before it takes more. */
const AT_ONCE = 50;
const AFTER_ERROR_MS = 1000;

/** The workflows that one worker coordinates. It takes them as they fall due. */
export class Coordinators {
  private readonly running = new Map<string, { coordinator: Coordinator; concluded: Promise<void> }>();
  private taking: Promise<void> | undefined;
  private isWanted = false;
  private isDoubtful = false;
  private isStopping = false;
  private isSeekingTheDead = false;

  constructor(
    private readonly session: Session,
    private readonly log: (line: string) => void,
  ) {}

  start(): void {
    const { inbox, link } = this.session.store;
    inbox.on('due', this.take, this).open();
    link.on('up', (isNewServer) => {
      if (isNewServer) for (const { coordinator } of this.running.values()) coordinator.distrust();
      this.isDoubtful = true;
      this.take();
    });
    this.take();
  }

  /** `leases` is how many Redis says that this worker has. A take whose reply was lost leaves some unattended. */
  heartbeat(leases: number): void {
    this.isDoubtful ||= leases > this.running.size;
    this.take();
    if (!this.isSeekingTheDead) void this.seekTheDead();
  }

  /** Hands its workflows to the other workers. */
  async stop(): Promise<void> {
    this.isStopping = true;
    this.session.store.inbox.off('due', this.take, this);
    await this.taking;
    const all = [...this.running.values()];
    for (const { coordinator } of all) coordinator.stop();
    await Promise.all(all.map(({ concluded }) => concluded));
  }

  /** One question covers all the workers that its workflows depend on. */
  private async seekTheDead(): Promise<void> {
    const { roster, link, process } = this.session.store;
    const all = [...this.running.values()].map(({ coordinator }) => ({ coordinator, holders: coordinator.holders() }));
    const others = new Set(all.flatMap(({ holders }) => [...holders]));
    others.delete(process);
    if (others.size === 0) return;
    this.isSeekingTheDead = true;
    try {
      for (const worker of await roster.deadAmong([...others]))
        for (const { coordinator, holders } of all) if (holders.has(worker)) coordinator.lose(worker);
    } catch (error) {
      link.warn('Cannot tell which workers are alive', error);
    }
    this.isSeekingTheDead = false;
  }

  private take(): void {
    this.isWanted = true;
    if (!this.isStopping) this.taking ??= this.takeWhileWanted();
  }

  private async takeWhileWanted(): Promise<void> {
    const { store, settings } = this.session;
    while (this.isWanted && !this.isStopping) {
      const { isDoubtful } = this;
      this.isWanted = this.isDoubtful = false;
      try {
        const leases = await (isDoubtful ? store.leases.held() : store.leases.take(AT_ONCE, settings.lockMs));
        this.isWanted ||= isDoubtful || leases.length === AT_ONCE;
        await Promise.all(leases.map((lease) => this.begin(lease)));
      } catch (error) {
        store.link.warn('Cannot take up workflows', error);
        await sleep(AFTER_ERROR_MS);
      }
    }
    this.taking = undefined;
  }

  /** Resolves when its log has been read. */
  private begin(lease: Lease): Promise<void> | undefined {
    const { workflow } = lease;
    const earlier = this.running.get(workflow)?.coordinator;
    if (earlier?.lease.token === lease.token) return undefined;
    earlier?.stop();
    const coordinator = new Coordinator(this.session, lease);
    const concluded = coordinator
      .conclude()
      .catch((error) => this.session.store.link.warn(`Workflow ${workflow} will be taken up again`, error))
      .then(() => {
        if (this.running.get(workflow)?.coordinator === coordinator) this.running.delete(workflow);
        if (coordinator.error) this.log(`cannot run workflow ${workflow}: ${coordinator.error.message}`);
      });
    this.running.set(workflow, { coordinator, concluded });
    return coordinator.follow();
  }
}
