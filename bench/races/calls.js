// Groups, chains and separate calls, beside every other pool.
import { strictEqual } from 'node:assert';
import { chain, group } from 'lovage';
import { range } from '../measure.js';
import { BY_HAND, FASTEST_PEER, POOLS } from '../names.js';
import * as tasks from '../tasks.js';
import { record, rescore } from '../work.js';
import { eachEquals, eachIs, FEWER, oneCallEach } from './common.js';

async function inTurn(steps, step) {
  let value = 0;
  for (const _ of steps) value = await step(value);
  return value;
}

const addAll = (call, numbers) => Promise.all(numbers.map((n) => call('add', n, 1)));
const addInTurn = (call, steps) => inTurn(steps, (value) => call('add', value, 1));
const countsSteps = (value, steps) => strictEqual(value, steps.length);

export function callRows(peers) {
  const bytes = new Uint8Array(8 * 2 ** 20).fill(1);
  return [
    {
      key: 'group',
      title: 'A group of 50,000 tiny tasks',
      items: () => range(50_000),
      fewer: FEWER,
      check: eachIs((n) => n + 1),
      contenders: {
        Lovage: (numbers) => group(numbers.map((n) => tasks.add.s(n, 1))).delay(),
        ...oneCallEach(peers, 'add', { pools: POOLS, more: () => [1] }),
      },
      targets: { Piscina: 12, [FASTEST_PEER]: 5, [BY_HAND]: undefined },
    },
    {
      key: 'calls',
      title: '50,000 separate calls, awaited together',
      items: () => range(50_000),
      fewer: FEWER,
      check: eachIs((n) => n + 1),
      contenders: {
        Lovage: (numbers) => Promise.all(numbers.map((n) => tasks.add.delay(n, 1))),
        ...peers.each(POOLS, addAll),
      },
      targets: { Piscina: 8 },
    },
    {
      key: 'chain',
      title: 'A chain of 10,000 tiny steps',
      items: () => range(10_000),
      fewer: 2000,
      check: countsSteps,
      contenders: {
        Lovage: (steps) => chain(steps.map(() => tasks.add.s(1))).delay(0),
        ...peers.each(POOLS, addInTurn),
      },
      targets: { Piscina: 15 },
    },
    {
      key: 'turns',
      title: 'One awaited call after another',
      items: () => range(5000),
      fewer: 2000,
      check: countsSteps,
      contenders: {
        Lovage: (steps) => inTurn(steps, (value) => tasks.add.delay(value, 1)),
        ...peers.each(POOLS, addInTurn),
      },
      targets: { Piscina: 1, [FASTEST_PEER]: undefined },
    },
    {
      key: 'objects',
      title: 'Tiny tasks on ten-field objects',
      items: () => range(20_000).map(record),
      fewer: FEWER,
      check: eachEquals(rescore),
      contenders: {
        Lovage: (records) => tasks.rescore.map(records).delay(),
        ...oneCallEach(peers, 'rescore', { pools: POOLS }),
      },
      targets: { Piscina: 4 },
    },
    {
      key: 'buffer',
      title: 'An 8 MB buffer through four steps',
      items: () => range(4),
      check: (value) => strictEqual(value, 5),
      contenders: {
        Lovage: () => chain(tasks.stamp.s(bytes), tasks.stamp.s(), tasks.stamp.s(), tasks.lastStamp.s()).delay(),
        ...peers.each(POOLS, async (call) =>
          call('lastStamp', await call('stamp', await call('stamp', await call('stamp', bytes)))),
        ),
      },
      targets: { Piscina: 3 },
    },
  ];
}
