import { newId, onAbort, type RevokeOptions, Status, toError } from '../../contracts/addons.js';
import {
  givenId,
  PendingResult,
  type Plan,
  revokedError,
  type Source,
  type StampFilter,
  tailOf,
} from '../../contracts/broker.js';
import { readSources } from '../format/plan.js';

/** The result of a canvas whose lazy sources are still being read. Redis knows nothing of it until they end. */
export class LazySubmission extends PendingResult {
  /** They are for parts of it, which have no nodes yet. */
  readonly stampRevokes: [StampFilter, RevokeOptions][] = [];
  private readonly reading = new AbortController();

  constructor(private readonly plan: Plan) {
    super(givenId(plan) ?? newId(), tailOf(plan).kind === 'group');
    plan.options = { ...plan.options, taskId: this.id };
  }

  /** Its id is fixed, so a group that holds it need not wait for its source. */
  override get isUndecided(): boolean {
    return this.isBound && super.isUndecided;
  }

  /** Resolves when it has been handed to `submit`, or never will be. */
  async read(submit: () => Source): Promise<void> {
    const { plan, reading } = this;
    const signal = plan.options?.signal;
    const revoke = (): unknown => this.revoke({ terminate: true, reason: signal?.reason });
    // A source may never answer, so the wait for it must end too.
    const stopped = new Promise((resolve) => reading.signal.addEventListener('abort', resolve));
    if (signal?.aborted) revoke();
    const cancel = signal && onAbort(signal, revoke);
    try {
      await Promise.race([readSources(plan, reading.signal), stopped]);
      if (!this.ready) this.bind(submit());
    } catch (error) {
      if (!this.ready) this.refuse(toError(error));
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
}
