/** How far a workflow has come, in one field of its state, so that the monitor can list it without its log. */
export interface WorkflowTally {
  readonly state: string;
  /** Of its tasks. */
  readonly total: number;
  readonly succeeded: number;
  readonly failed: number;
  readonly revoked: number;
  /** Of its log. */
  readonly bytes: number;
  /** Of its tasks. Earlier releases wrote none. */
  readonly running: number;
  /** How many of `failed` never ran. */
  readonly skipped: number;
}

export function writeTally(tally: WorkflowTally): string {
  const { state, total, succeeded, failed, revoked, bytes, running, skipped } = tally;
  return [state, total, succeeded, failed, revoked, bytes, running, skipped].join(' ');
}

export function readTally(text: string): WorkflowTally {
  const [state, ...numbers] = text.split(' ');
  const [total = 0, succeeded = 0, failed = 0, revoked = 0, bytes = 0, running = 0, skipped = 0] = numbers.map(Number);
  return { state: state || 'PENDING', total, succeeded, failed, revoked, bytes, running, skipped };
}
