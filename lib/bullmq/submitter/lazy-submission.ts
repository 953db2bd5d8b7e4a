import { newId, onAbort, type RevokeOptions, real, report, Status, toError } from '../../contracts/addons.js';
import {
  Forward,
  givenId,
  type Plan,
  revokedError,
  type Source,
  type StampFilter,
  tailOf,
} from '../../contracts/broker.js';
import { readSources } from '../format/plan.js';

/** The result of a canvas whose lazy sources are still being read. Redis knows nothing of it until they end. */
export class LazySubmission extends Forward {
  /** They are for parts of it, which have no nodes yet. */
  readonly stampRevokes: [StampFilter, RevokeOptions][] = [];
  private readonly reading = new AbortController();
  private observed = false;

  constructor(private readonly plan: Plan) {
    super(givenId(plan) ?? newId(), tailOf(plan).kind === 'group');
    plan.options = { ...plan.options, taskId: this.id };
  }

  /** Resolves when it has been handed to `submit`, or never will be. */
  async read(submit: () => Source): Promise<void> {
    const { plan, reading } = this;
    const signal = plan.options?.signal;
    const revoke = (): void => this.revoke({ terminate: true, reason: signal?.reason });
    // A source may never answer, so the wait for it must end too.
    const stopped = new Promise((resolve) => reading.signal.addEventListener('abort', resolve));
    if (signal?.aborted) revoke();
    const cancel = signal && onAbort(signal, revoke);
    try {
      await Promise.race([readSources(plan, reading.signal), stopped]);
      if (!this.ready) this.bind(submit());
    } catch (error) {
      if (this.ready) return;
      this.fail(toError(error));
      real.setImmediate(() => this.observed || report('Work was not submitted, and nothing read its result.', error));
    } finally {
      cancel?.();
    }
  }

  revokeStamped(filter: StampFilter, options: RevokeOptions): void {
    if (filter.matches(this.plan.options?.stamps)) this.revoke(options);
    else this.stampRevokes.push([filter, options]);
  }

  override onEarlyRevoke = (options: RevokeOptions): void => {
    this.fail(revokedError(options), Status.Revoked);
    this.reading.abort();
  };

  override observe(until?: Promise<void>): void {
    this.observed = true;
    super.observe(until);
  }

  override accepted(): Promise<void> {
    this.observed = true;
    return super.accepted();
  }
}
