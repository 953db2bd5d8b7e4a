import { AppClosedError, real } from '../../contracts/addons.js';
import type { Forward, Reservations, Source } from '../../contracts/broker.js';

const FIRST_PAUSE_MS = 10;
const LONGEST_PAUSE_MS = 1000;
/** With nobody waiting, as after a revoke, it is sought for about five seconds. */
const LOOKS_UNAWAITED = 11;

const sought = new WeakSet<Forward>();

/**
 * Asks Redis for a frozen id until it is there. A member that is added to a chord, or a signature that was sent as
 * JSON, gets its node in another process, and nothing tells this one. `lookUp` rejects while the id is unknown.
 */
export async function seek(
  reservation: Forward,
  reservations: Reservations,
  lookUp: () => Promise<Source>,
): Promise<void> {
  if (sought.has(reservation)) return;
  sought.add(reservation);
  for (let looks = 0; looks < LOOKS_UNAWAITED || reservation.isAwaited; looks++) {
    await new Promise((resolve) => {
      const timer = real.setTimeout(resolve, Math.min(FIRST_PAUSE_MS * 2 ** looks, LONGEST_PAUSE_MS));
      // The process stays for one look, and not for a signature that nobody may ever start.
      if (looks > 0) timer.unref();
    });
    if (reservation.isBound) return;
    const [look] = await Promise.allSettled([lookUp()]);
    if (reservation.isBound || (look.status === 'rejected' && look.reason instanceof AppClosedError)) return;
    if (look.status === 'fulfilled') {
      if (reservations.find(reservation.id) === reservation) reservations.release(reservation.id);
      reservation.bind(look.value);
      return;
    }
  }
  sought.delete(reservation);
}
