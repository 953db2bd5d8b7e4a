/** What goes into a run of a task's body, and what comes out. All of it can cross a boundary. */
import type { Plan } from '../canvas/plan.js';
import type { Packed } from '../codec/parcel.js';

/** A generator task yields this many values, then waits for its readers. */
export const YIELD_WINDOW = 16;

/** `self.request`, without what the runtime knows itself. */
export interface RequestInfo {
  readonly id: string;
  readonly retries: number;
  readonly parentId: string | null;
  readonly rootId: string;
  readonly groupId: string | null;
  readonly groupIndex: number | null;
  readonly headers: Packed;
  readonly queue: string;
  readonly isEager: boolean;
}

/** A plain task has none of these. */
export interface Details {
  readonly request?: RequestInfo;
  readonly kwargs?: Packed;
  readonly softTimeLimit?: number;
  readonly timeLimit?: number;
}

export interface RetryRequest {
  readonly kind: 'retry';
  readonly error: Packed;
  /** It comes from `autoretryFor`, so backoff applies. */
  readonly automatic: boolean;
  readonly delay?: number;
  readonly maxRetries?: number | null;
  readonly args?: readonly Packed[];
}

/** Any end but a success. */
export type Ending =
  | { readonly kind: 'failure'; readonly error: Packed }
  | RetryRequest
  | { readonly kind: 'replace'; readonly plan: Plan };
