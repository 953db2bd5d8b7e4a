import { chain, chord, group } from 'lovage';

const MB = 2 ** 20;
const SMALL_COUNT = 1200;
const LARGE_COUNT = 48;

/** Each makes a member that holds `size` bytes of its own, somewhere. */
export const MEMBERS = {
  'a later step': (t, size) => chain(t.echo.s(0), t.add.s(0, new Uint8Array(size))),
  "a chord's header": (t, size) => chord([t.add.s(0, 0, new Uint8Array(size))], t.sum.s()),
  'two members of a chord': (t, size, bytes = new Uint8Array(size)) =>
    chord([t.add.s(0, 0, bytes), t.add.s(0, 0, bytes)], t.sum.s()),
  'a listed map': (t, size) => t.add.starmap([1, 2].map((n) => [n, n, new Uint8Array(size / 2)])),
  'keyword arguments': (t, size) => t.add.s(0, 0).clone({ kwargs: { bytes: new Uint8Array(size) } }),
  headers: (t, size) => t.add.s(0, 0).set({ headers: { bytes: new Uint8Array(size) } }),
  'an errback': (t, size) => t.add.s(0, 0).linkError(t.echo.si(new Uint8Array(size))),
  'a Blob': (t, size) => t.add.s(0, 0, new Blob([new Uint8Array(size)])),
  'shared memory': (t, size) => t.add.s(0, 0, { view: new Uint8Array(new SharedArrayBuffer(size)) }),
};

/** Small members widen the window, and then come members of 4 MiB. Gives the most of those that were read ahead. */
export async function mostAhead(t, kind) {
  let taken = 0;
  let most = 0;
  function* members() {
    for (let i = 0; i < SMALL_COUNT; i++) yield MEMBERS[kind](t, 2);
    for (let i = 0; i < LARGE_COUNT; i++) {
      most = Math.max(most, i - Math.max(0, taken - SMALL_COUNT));
      yield MEMBERS[kind](t, 4 * MB);
    }
  }
  for await (const _ of group(members()).iterate({ ordered: true })) {
    // A reader that is slower than the source lets the window fill.
    if (++taken >= SMALL_COUNT - 100) await new Promise((resolve) => setImmediate(resolve));
  }
  return most;
}
