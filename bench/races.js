// Throughput, beside the other pools in one process.
import { deepStrictEqual, strictEqual } from 'node:assert';
import { chain, group } from 'lovage';
import { assertEach, range } from './measure.js';
import * as tasks from './tasks.js';
import { burn, record, rescore } from './work.js';

const FASTEST_PEER = 'the fastest peer';
const BY_HAND = 'Piscina, batched by hand';

function roundsPerMicrosecond() {
  const sink = [];
  const times = range(20).map(() => {
    const start = performance.now();
    for (let i = 0; i < 500; i++) sink.push(burn(10_000));
    return performance.now() - start;
  });
  return 5e6 / (Math.min(...times) * 1000);
}

/** `targets` holds the least ratio of Lovage's rate to each rival's. */
export function defineRaces({ calls, batched, burnOnBareThreads }) {
  const eachPeer = (run) => Object.fromEntries(Object.entries(calls).map(([name, call]) => [name, () => run(call)]));
  const inTurn = async (count, step) => {
    let value = 0;
    for (let i = 0; i < count; i++) value = await step(value);
    return value;
  };
  const numbers = range(50_000);
  const checkNumbers = (values) => assertEach(values, numbers.length, (i) => i + 1);
  const addAll = (call) => Promise.all(numbers.map((n) => call('add', n, 1)));
  const records = range(20_000).map(record);
  const bytes = new Uint8Array(8 * 2 ** 20).fill(1);
  const perMicrosecond = roundsPerMicrosecond();

  function computing(key, title, microseconds, least) {
    const rounds = microseconds.map((each) => Math.round(each * perMicrosecond));
    const expected = rounds.map(burn);
    return {
      key,
      title,
      count: rounds.length,
      check: (values) => assertEach(values, rounds.length, (i) => expected[i]),
      contenders: {
        Lovage: () => tasks.burn.map(rounds).delay(),
        ...eachPeer((call) => Promise.all(rounds.map((each) => call('burn', each)))),
        'one thread': () => rounds.map(burn),
        'bare threads': () => burnOnBareThreads(rounds),
      },
      targets: { 'one thread': least },
      ceiling: ['bare threads', 'one thread'],
    };
  }

  return [
    {
      key: 'group',
      title: 'A group of 50,000 tiny tasks',
      count: numbers.length,
      check: checkNumbers,
      contenders: {
        Lovage: () => group(numbers.map((n) => tasks.add.s(n, 1))).delay(),
        ...eachPeer(addAll),
        [BY_HAND]: () =>
          batched(
            'add',
            numbers.map((n) => [n, 1]),
          ),
      },
      targets: { Piscina: 12, [FASTEST_PEER]: 5, [BY_HAND]: undefined },
    },
    {
      key: 'calls',
      title: '50,000 separate calls, awaited together',
      count: numbers.length,
      check: checkNumbers,
      contenders: { Lovage: () => Promise.all(numbers.map((n) => tasks.add.delay(n, 1))), ...eachPeer(addAll) },
      targets: { Piscina: 8 },
    },
    {
      key: 'chain',
      title: 'A chain of 10,000 tiny steps',
      count: 10_000,
      check: (value) => strictEqual(value, 10_000),
      contenders: {
        Lovage: () => chain(range(10_000).map(() => tasks.add.s(1))).delay(0),
        ...eachPeer((call) => inTurn(10_000, (value) => call('add', value, 1))),
      },
      targets: { Piscina: 15 },
    },
    {
      key: 'turns',
      title: 'One awaited call after another',
      count: 5000,
      check: (value) => strictEqual(value, 5000),
      contenders: {
        Lovage: () => inTurn(5000, (value) => tasks.add.delay(value, 1)),
        ...eachPeer((call) => inTurn(5000, (value) => call('add', value, 1))),
      },
      targets: { Piscina: 1, [FASTEST_PEER]: undefined },
    },
    {
      key: 'objects',
      title: 'Tiny tasks on ten-field objects',
      count: records.length,
      check: (values) => deepStrictEqual(values, records.map(rescore)),
      contenders: {
        Lovage: () => tasks.rescore.map(records).delay(),
        ...eachPeer((call) => Promise.all(records.map((each) => call('rescore', each)))),
      },
      targets: { Piscina: 4 },
    },
    {
      key: 'buffer',
      title: 'An 8 MB buffer through four steps',
      count: 4,
      check: (value) => strictEqual(value, 5),
      contenders: {
        Lovage: () => chain(tasks.stamp.s(bytes), tasks.stamp.s(), tasks.stamp.s(), tasks.lastStamp.s()).delay(),
        ...eachPeer(async (call) =>
          call('lastStamp', await call('stamp', await call('stamp', await call('stamp', bytes)))),
        ),
      },
      targets: { Piscina: 3 },
    },
    computing('short', 'Tasks of 20 µs', Array(25_000).fill(20), 1.7),
    computing('long', 'Tasks of 1 ms', Array(600).fill(1000), 1.9),
    // Most take 20 µs, one in 20 takes 1 ms, and one in 500 takes 30 ms.
    computing(
      'uneven',
      'Tasks of very uneven length',
      range(5000).map((i) => (i % 500 === 123 ? 30_000 : i % 20 === 7 ? 1000 : 20)),
      1.85,
    ),
  ];
}

export { FASTEST_PEER };
