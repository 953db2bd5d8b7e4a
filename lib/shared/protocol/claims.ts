/**
 * Claims keep a job revocable and movable after it was sent. Each job has a word in shared memory that holds its
 * ticket. The thread swaps that for zero to start the job, and the main thread to take it back. Only one can win.
 * The word holds the ticket, not a flag, so a stale job in the thread's queue cannot claim a word that was reused.
 */
import { CLAIM_WORDS } from './messages.js';

export function wordOf(ticket: number): number {
  return ticket & (CLAIM_WORDS - 1);
}

export function offer(claims: Int32Array, first: number, count: number): void {
  for (let ticket = first; ticket < first + count; ticket++) claims[ticket & (CLAIM_WORDS - 1)] = ticket;
}

export function claim(claims: Int32Array, ticket: number): boolean {
  return Atomics.compareExchange(claims, wordOf(ticket), ticket, 0) === ticket;
}
