import type { RevokeOptions } from '../../contracts/addons.js';
import type { Snapshot } from './snapshot.js';

/** Where a page's data comes from: this process, or a broker's cluster. */
export interface Feed {
  /** `query` says what the page is looking at, and which failures it has. */
  snapshot(query: URLSearchParams, token: string | undefined): Snapshot | Promise<Snapshot>;
  /** False if the workflow of that key has ended. */
  revoke(key: number, options: RevokeOptions): boolean | Promise<boolean>;
  close(): void;
}

export const MOST_TASK_NAMES = 50;
