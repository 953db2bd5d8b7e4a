import { unpack } from '../../../shared/codec/pack.js';
import { fromWire } from '../../../shared/codec/wire.js';
import { real } from '../../../shared/util/timers.js';
import type { WireConstant } from '../../nested-calls/protocol.js';
import type { Calls } from '../../nested-calls/thread/calls.js';
import type { Computed, ConstantKey, Outcome } from '../constant.js';

/** Blocks until the program answers. The value of an async function that still runs comes later, in a notice. */
export function askForConstant(calls: Calls, key: ConstantKey): Computed {
  const [isAsync, known] = calls.ask('constant', key);
  if (known !== undefined) return { isAsync, outcome: outcomeOf(known) };
  const outcome = new Promise<Outcome>((resolve) => {
    // An import that leaves the event loop empty is taken to wait for something that never comes.
    const keepAlive = real.setInterval(() => {}, 2 ** 30);
    const listener = calls.addListener((late: WireConstant) => {
      calls.removeListener(listener);
      real.clearTimeout(keepAlive);
      resolve(outcomeOf(late));
    });
    calls.request('awaitConstant', key, listener);
  });
  return { isAsync, outcome };
}

function outcomeOf([failed, wire]: WireConstant): Outcome {
  return failed ? { error: unpack(fromWire(wire)) } : { value: fromWire(wire) };
}
