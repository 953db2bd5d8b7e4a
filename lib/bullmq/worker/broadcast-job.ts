import { real, type Status, toError } from '../../contracts/addons.js';
import { broadcastHere, listOf, taskPlan } from '../../contracts/broker.js';
import { MirrorHost } from '../mirror/host.js';
import { BrokerJob } from './broker-job.js';

/** One worker's part of a broadcast. Retries happen here, in each thread, and the log hears only of the whole. */
export class BroadcastJob extends BrokerJob {
  private readonly stopping = new AbortController();

  override stop(status: Status, error: Error, terminate: boolean): void {
    super.stop(status, error, terminate);
    if (terminate) this.stopping.abort(error.cause);
  }

  override start(): void {
    const { session, data, scope, workflow } = this;
    const { engine, store } = session;
    const { worker, queue } = data.broadcast ?? {};
    const { softTimeLimit, timeLimit, headers } = scope;
    const { signal } = this.stopping;
    const options = { ...this.options, ...workflow.carrying, queue, softTimeLimit, timeLimit, headers, signal };
    const plan = taskPlan(this.definition, this.args, false, options);
    const startedAt = real.now();
    // The part of a worker that has died comes to any other, and its threads have gone with it.
    const values = worker === store.process ? broadcastHere(engine, plan, new MirrorHost(engine)) : Promise.resolve([]);
    values.then(
      (all) =>
        this.succeeded(listOf(all), {
          startedAt: real.origin + startedAt,
          runtime: real.now() - startedAt,
          threadId: 0,
        }),
      (error) => this.fail(toError(error)),
    );
  }
}
