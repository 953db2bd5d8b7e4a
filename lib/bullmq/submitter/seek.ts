import type { Reservations } from '../../app/reservations.js';
import { AppClosedError } from '../../errors.js';
import type { Forward } from '../../result/forward.js';
import type { Source } from '../../result/source.js';
import { real } from '../../util/timers.js';

const FIRST_PAUSE_MS = 10;
const LONGEST_PAUSE_MS = 1000;
/** Once the task that froze it has ended, the id is in its workflow's log, and a coordinator comes to it soon. */
const LOOKS_AFTER_RELEASE = 30;

/**
 * Asks Redis for a frozen id until it is there. A member that is added to a chord, or a signature that was sent as JSON,
 * gets its node in another process, and nothing tells this one. `lookUp` rejects while the id is unknown.
 */
export async function seek(
  reservation: Forward,
  reservations: Reservations,
  lookUp: (id: string) => Promise<Source>,
): Promise<void> {
  const { id } = reservation;
  for (
    let pause = FIRST_PAUSE_MS, left = LOOKS_AFTER_RELEASE;
    left > 0;
    pause = Math.min(2 * pause, LONGEST_PAUSE_MS)
  ) {
    await new Promise((resolve) => {
      const timer = real.setTimeout(resolve, pause);
      // The process stays for one look, and not for a signature that nobody may ever start.
      if (pause > FIRST_PAUSE_MS) timer.unref();
    });
    if (reservation.isBound) return;
    const [look] = await Promise.allSettled([lookUp(id)]);
    if (reservation.isBound || (look.status === 'rejected' && look.reason instanceof AppClosedError)) return;
    const isReserved = reservations.find(id) === reservation;
    if (look.status === 'fulfilled') {
      if (isReserved) reservations.release(id);
      reservation.bind(look.value);
      return;
    }
    if (!isReserved) left--;
  }
}
