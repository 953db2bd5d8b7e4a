/** In order of progress, so that `status >= Status.Success` means the outcome is known. */
export const Status = { Waiting: 0, Queued: 1, Retry: 2, Started: 3, Success: 4, Failure: 5, Revoked: 6 } as const;
export type Status = (typeof Status)[keyof typeof Status];

export const STATE_NAMES = ['PENDING', 'PENDING', 'RETRY', 'STARTED', 'SUCCESS', 'FAILURE', 'REVOKED'] as const;
