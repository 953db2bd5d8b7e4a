// Many tiny members, in each way that a program can give, run and read them.
import { chain, group } from 'lovage';
import { assertEach, range } from '../measure.js';
import { BY_HAND } from '../names.js';
import * as tasks from '../tasks.js';
import { eachIs, FEWER, generate, generateLater, oneCallEach, overPiscina, readInOrder } from './common.js';

const { increment } = tasks;

export function mapRows(peers) {
  const row = (key, title, least, run, { peersCall = 'increment', adds = 1, count = 20_000 } = {}) => ({
    key,
    title,
    items: () => range(count),
    fewer: FEWER,
    check: eachIs((n) => n + adds),
    contenders: { Lovage: run, ...oneCallEach(peers, peersCall) },
    targets: overPiscina(least),
  });

  return [
    row('map', 'A map of 20,000 tiny tasks, awaited whole', 50, (numbers) => increment.map(numbers).delay()),
    row('ordered', 'A map of 20,000 tiny tasks, under ordered for await', 40, (numbers) =>
      readInOrder(increment.map(numbers)),
    ),
    row('generator', '20,000 tiny tasks from a generator, under ordered for await', 30, (numbers) =>
      readInOrder(increment.map(generate(numbers))),
    ),
    row('async-generator', '20,000 tiny tasks from an async generator, under ordered for await', 15, (numbers) =>
      readInOrder(increment.map(generateLater(numbers))),
    ),
    row('signatures', 'A group of 20,000 signatures', 20, (numbers) =>
      group(numbers.map((n) => increment.s(n))).delay(),
    ),
    row(
      'chains',
      'A group of 20,000 three-step chains, where the peers make one call',
      8,
      (numbers) => group(numbers.map((n) => chain(increment.s(n), increment.s(), increment.s()))).delay(),
      { peersCall: 'incrementThrice', adds: 3 },
    ),
    row('async', 'A map of 20,000 async bodies', 15, (numbers) => tasks.incrementLater.map(numbers).delay(), {
      peersCall: 'incrementLater',
    }),
    row('bound', 'A map of 20,000 bound bodies that check their signal', 10, (numbers) =>
      tasks.incrementBound.map(numbers).delay(),
    ),
    row(
      'children',
      'A map of 5,000 that each await a child, where the peers make one call',
      0.7,
      (numbers) => tasks.incrementInChild.map(numbers).delay(),
      { count: 5000 },
    ),
    {
      key: 'throws',
      title: 'A map of 5,000 that all throw, under settled()',
      items: () => range(5000),
      check: (outcomes, numbers) =>
        assertEach(
          outcomes.map(({ reason }) => reason?.message),
          numbers.length,
          (n) => `Item ${n} is refused.`,
        ),
      contenders: {
        Lovage: (numbers) => tasks.refuse.map(numbers).settled().delay(),
        ...peers.each(['Piscina', 'poolifier'], (call, numbers) =>
          Promise.allSettled(numbers.map((n) => call('refuse', n))),
        ),
        [BY_HAND]: (numbers) =>
          peers.batched(
            'refuse',
            numbers.map((n) => [n]),
            { settled: true },
          ),
      },
      targets: overPiscina(1),
    },
  ];
}
