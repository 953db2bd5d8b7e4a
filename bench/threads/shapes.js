// Work for many threads. Each body blocks with Atomics.wait, so that any number of threads overlap on a few cores.

/** `quick` items of 10 ms for each thread, and two of 200 ms, which begin at the share `at` of the quick ones. */
function slowAt(at) {
  return (threads) => {
    const items = Array(threads * 60).fill(10);
    items.splice(at * items.length, 0, ...Array(threads * 2).fill(200));
    return items;
  };
}

/** By key: a title, and the milliseconds of each item for that many threads. */
export const SHAPES = {
  even: { title: 'even work', items: (threads) => Array(threads * 50).fill(20) },
  first: { title: 'slow items first', items: slowAt(0) },
  last: { title: 'slow items last', items: slowAt(1) },
  together: { title: 'slow items together, in the middle', items: slowAt(0.5) },
  nested: {
    title: 'members that await a child and then compute',
    items: (threads) => Array(threads * 5).fill(200),
    child: 10,
  },
  turning: {
    title: 'a loop whose tiny items turn slow',
    items: (threads) => [...Array(10_000).fill(0), ...Array(threads * 30).fill(50)],
    isLoop: true,
  },
};
