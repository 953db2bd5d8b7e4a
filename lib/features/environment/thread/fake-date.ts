/** Shows tasks the time of the program's fake clock. */
import { running } from '../../../shared/util/task-context.js';
import { real } from '../../../shared/util/timers.js';

/**
 * Nothing in a thread can tick the program's clock, so a task that waits for it would wait for ever. The clock starts
 * to run for a task that has read it very often, as a busy loop does, or now and then for a while, as a poll does.
 */
const SPIN_READS = 100_000;
const POLL_READS = 10;
const POLL_MS = 500;

interface Reader {
  readonly since: number;
  reads: number;
}

const RealDate = Date;
const readers = new WeakMap<object, Reader>();
let shownTime: number | undefined;
let FakeDate: DateConstructor | undefined;

function now(): number {
  if (shownTime === undefined) return RealDate.now();
  const task = running.getStore() ?? globalThis;
  const reader = readers.get(task) ?? { since: real.now(), reads: 0 };
  readers.set(task, reader);
  if (++reader.reads < POLL_READS) return shownTime;
  const elapsed = real.now() - reader.since;
  return reader.reads > SPIN_READS || elapsed > POLL_MS ? shownTime + Math.floor(elapsed) : shownTime;
}

/** `undefined` brings the real time back. */
export function showTime(time: number | undefined): void {
  if (time === shownTime) return;
  shownTime = time;
  readers.delete(globalThis);
  FakeDate ??= new Proxy(RealDate, {
    construct: (target, args, subclass) => Reflect.construct(target, args.length > 0 ? args : [now()], subclass),
    apply: () => new RealDate(now()).toString(),
    get: (target, key) => (key === 'now' ? now : Reflect.get(target, key)),
  });
  globalThis.Date = time === undefined ? RealDate : FakeDate;
}
