import type { RevokeOptions } from '../../contracts/addons.js';
import type { Confirmation, EngineParts, Forward, Source } from '../../contracts/broker.js';
import type { Settings } from '../options.js';
import type { Deadline } from '../redis/resend-queue.js';
import type { Store } from '../store/store.js';
import type { Followers } from './followers.js';

/** What mirrors, and a worker's parts, need from the app's side of the broker. */
export interface Session {
  readonly engine: EngineParts;
  readonly settings: Settings;
  readonly store: Store;
  readonly followers: Followers;
  find(id: string): Source;
  /** Binds the result of a frozen signature that has joined `workflow`, once it is there. */
  seek(reservation: Forward, workflow: string): void;
  /** Revokes another workflow whole, and those that it started. */
  revokeWorkflow(workflow: string, options: RevokeOptions): Promise<void>;
  /** Revokes the retry that has this id, and its own retries in turn. */
  revokeRetry(id: string, options: RevokeOptions): Promise<void>;
  /** Removes another workflow, and those that it started. One that has not finished goes when it does. */
  forgetWorkflow(workflow: string): Promise<void>;
  /** Keeps the process alive for `work`. Outside a worker, it fails in bounded time if Redis is out of reach. */
  request<Value>(what: string, work: (deadline?: Deadline) => Promise<Value>): Promise<Value>;
  /**
   * For a call that need not be awaited, whose caller therefore may not try again. It waits for Redis as long as the
   * process lives, but keeps the process alive only as a request does. A delay or a failure goes to stderr, and rejects.
   */
  inBackground(what: string, work: () => Promise<unknown>): Confirmation;
}
