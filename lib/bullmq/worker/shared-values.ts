import { real, type Share } from '../../contracts/addons.js';
import { findShare } from '../../contracts/broker.js';
import type { PlanEntry } from '../format/entries.js';
import type { TaskJob } from '../format/jobs.js';
import type { PlanWithShares } from '../format/plan.js';
import { loadShare } from '../format/values.js';
import type { Logs } from '../store/logs.js';

/** A worker cannot tell when a workflow has no more jobs for it. */
const KEEP_MS = 30_000;

/** Reads the shared values that jobs name from their workflow's plan, once, and holds each while jobs keep coming. */
export class SharedValues {
  private readonly held = new Map<Share, NodeJS.Timeout>();
  private readonly reading = new Map<string, Promise<void>>();

  constructor(private readonly logs: Logs) {}

  /** If the workflow has gone they stay missing, and loading the job says so. */
  async fetch({ workflow, shares = [] }: TaskJob): Promise<void> {
    const found = shares.map(findShare);
    for (const share of found) if (share !== undefined) this.hold(share);
    if (!found.includes(undefined)) return;
    if (!this.reading.has(workflow))
      this.reading.set(
        workflow,
        this.read(workflow).finally(() => this.reading.delete(workflow)),
      );
    await this.reading.get(workflow);
  }

  private async read(workflow: string): Promise<void> {
    const first = await this.logs.first(workflow);
    const plan: PlanWithShares | undefined = first === undefined ? undefined : (JSON.parse(first) as PlanEntry).plan;
    for (const [id, content] of Object.entries(plan?.shares ?? {})) this.hold(loadShare(id, content));
  }

  private hold(share: Share): void {
    const timer = this.held.get(share)?.refresh() ?? real.setTimeout(() => this.held.delete(share), KEEP_MS).unref();
    this.held.set(share, timer);
  }
}
