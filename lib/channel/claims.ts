/**
 * What makes a batch invisible. Each job that was sent has a word in shared memory that holds its ticket. The thread
 * swaps it for zero to start the job, and the main thread to revoke it or move it. Only one of them can win.
 * The word holds the ticket, not a flag, so a stale job in the thread's queue cannot claim a slot that was reused.
 */
import { CLAIM_SLOTS } from './protocol.js';

export function slotOf(ticket: number): number {
  return ticket & (CLAIM_SLOTS - 1);
}

export function offer(claims: Int32Array, ticket: number): void {
  claims[slotOf(ticket)] = ticket;
}

export function claim(claims: Int32Array, ticket: number): boolean {
  return Atomics.compareExchange(claims, slotOf(ticket), ticket, 0) === ticket;
}
