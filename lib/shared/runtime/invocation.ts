/** What goes into a run of a task's body, and what comes out. All of it can be sent between threads or processes. */
import type { Plan } from '../../api/canvas/plan.js';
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
  readonly extras: RequestExtras | undefined;
}

/** Fields that few requests need. They are kept apart so that the other requests send nothing for them. */
export interface RequestExtras {
  /** JSON text. */
  readonly stamps: string | undefined;
  readonly priority: number;
  readonly replacements: number;
  readonly isIterated?: boolean;
  readonly calledDirectly?: boolean;
}

/** The requests of a table's tasks. `serial` and `index` are those of its first row. */
export interface RowRequests
  extends Pick<RequestInfo, 'parentId' | 'rootId' | 'groupId' | 'headers' | 'queue' | 'extras'> {
  readonly workflowId: string;
  readonly serial: number;
  readonly index: number;
}

/** The request of one task in a row. `steps` is 0 for a row that is one task. A chain is numbered before its steps. */
export function requestInRow(requests: RowRequests, row: number, step: number, steps: number): RequestInfo {
  const { workflowId, rootId, headers, queue, extras } = requests;
  const serial = requests.serial + row * (steps + 1) + (steps === 0 ? 0 : 1 + step);
  const isLast = step >= steps - 1;
  return {
    id: `${workflowId}-${serial}`,
    retries: 0,
    parentId: step === 0 ? requests.parentId : `${workflowId}-${serial - 1}`,
    rootId,
    groupId: isLast ? requests.groupId : null,
    groupIndex: isLast ? requests.index + row : null,
    headers,
    queue,
    isEager: false,
    extras,
  };
}

/** What a run may need besides its arguments. A plain task needs none of it. */
export interface Details {
  readonly request?: RequestInfo;
  readonly kwargs?: Packed;
  readonly carried?: Packed;
  readonly softTimeLimit?: number;
  readonly timeLimit?: number;
  /** The call has an `argsrepr`. */
  readonly hasSecrets?: boolean;
}

export interface RetryRequest {
  readonly kind: 'retry';
  readonly error: Packed;
  /** The retry comes from `autoretryFor`, so backoff applies. */
  readonly automatic: boolean;
  readonly delay?: number;
  readonly expiresAt?: number;
  readonly maxRetries?: number | null;
  readonly args?: readonly Packed[];
}

/** Any end but a success. */
export type Ending =
  | { readonly kind: 'failure'; readonly error: Packed }
  | RetryRequest
  | { readonly kind: 'replace'; readonly plan: Plan };
