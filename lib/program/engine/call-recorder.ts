import type { RecordedCall, RecordedCalls } from '../../api/app/recorded-call.js';
import { unpack } from '../../shared/codec/pack.js';
import { given } from '../../shared/options/check.js';
import { DEFAULT_QUEUE } from '../../shared/options/config.js';
import { BRANCH } from '../graph/flags.js';
import type { Node, TaskNode } from '../graph/model.js';

/** Fills the lists that `app.recordCalls()` has given out. */
export class CallRecorder {
  private readonly lists = new Set<RecordedCall[]>();

  get isRecording(): boolean {
    return this.lists.size > 0;
  }

  open(): RecordedCalls {
    const list: RecordedCall[] = [];
    this.lists.add(list);
    return Object.defineProperty(list, Symbol.dispose, { value: () => void this.lists.delete(list) }) as RecordedCalls;
  }

  record(task: TaskNode, retryDelay: number | undefined): void {
    const { countdown, eta } = retryDelay === undefined ? waitAskedFor(task) : { countdown: retryDelay, eta: 0 };
    for (const list of this.lists) {
      const optional = given({
        kwargs: unpack(task.options?.kwargs) as RecordedCall['kwargs'],
        countdown: countdown > 0 ? countdown / 1000 : undefined,
        eta: eta > 0 ? new Date(eta) : undefined,
        queue: task.route.name === DEFAULT_QUEUE ? undefined : task.route.name,
        retries: task.retries || undefined,
      });
      list.push({ name: task.name, args: task.readableArgs(), ...optional });
    }
  }
}

/** Read from the options and not from the clock, so that a test gets exactly the number that was given. */
function waitAskedFor(task: Node): { countdown: number; eta: number } {
  let [countdown, eta] = [0, 0];
  for (let at: Node | undefined = task; at !== undefined; at = startsWithOwner(at) ? at.owner : undefined) {
    countdown += at.options?.countdown ?? 0;
    eta = Math.max(eta, at.options?.eta ?? 0);
  }
  return { countdown, eta };
}

function startsWithOwner({ owner, index }: Node): boolean {
  return owner?.kind === 'group' ? index !== BRANCH : owner?.kind === 'chain' && index === 0;
}
