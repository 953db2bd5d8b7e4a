const sleeper = new Int32Array(new SharedArrayBuffer(4));

/** A source of quick items and then slow ones. `state` counts the slow ones, and the most that one timer waited for. */
export function slowSource(kind, quick, slow = 6, state = { count: 0, inThisTurn: 0, mostInOneTurn: 0 }) {
  function* sync() {
    for (let i = 0; i < quick; i++) yield i;
    for (let i = 0; i < slow; i++) {
      if (state.inThisTurn++ === 0) setTimeout(() => (state.inThisTurn = 0));
      state.mostInOneTurn = Math.max(state.mostInOneTurn, state.inThisTurn);
      Atomics.wait(sleeper, 0, 0, 11);
      yield state.count++;
    }
  }
  async function* async() {
    for (const item of sync()) yield item;
  }
  return { items: { sync, async }[kind](), state };
}
