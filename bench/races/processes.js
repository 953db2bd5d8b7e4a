// Child processes, beside the process modes of tinypool and workerpool.
import { strictEqual } from 'node:assert';
import { range } from '../measure.js';
import { FASTEST_PEER, PROCESS_POOLS, V8_PROCESS_POOLS } from '../names.js';
import * as tasks from '../process-tasks.js';
import { eachEquals, eachIs, FEWER } from './common.js';

async function inTurn(steps, step) {
  let value = 0;
  for (const _ of steps) value = await step(value);
  return value;
}

export function processRows(peers) {
  const atOnce = (name, pools) =>
    peers.each(pools, (call, items) => Promise.all(items.map((item) => call(name, item))));
  const echoRow = (key, title, make, pools) => ({
    key,
    title,
    pools,
    items: () => range(24).map(make),
    check: eachEquals((item) => item),
    contenders: { Lovage: (items) => tasks.echo.map(items).delay(), ...atOnce('echo', pools) },
    targets: { [FASTEST_PEER]: 1 },
  });
  return [
    {
      key: 'process-map',
      title: 'In processes: a map of 20,000 tiny tasks',
      pools: PROCESS_POOLS,
      items: () => range(20_000),
      fewer: FEWER,
      check: eachIs((n) => n + 1),
      contenders: { Lovage: (numbers) => tasks.increment.map(numbers).delay(), ...atOnce('increment', PROCESS_POOLS) },
      targets: { [FASTEST_PEER]: 1 },
    },
    {
      key: 'process-turns',
      title: 'In processes: one awaited call after another',
      pools: PROCESS_POOLS,
      items: () => range(2000),
      check: (value, steps) => strictEqual(value, steps.length),
      contenders: {
        Lovage: (steps) => inTurn(steps, (value) => tasks.increment.delay(value)),
        ...peers.each(PROCESS_POOLS, (call, steps) => inTurn(steps, (value) => call('increment', value))),
      },
      targets: { [FASTEST_PEER]: 1 },
    },
    echoRow(
      'process-text',
      'In processes: texts of 1 MB, there and back',
      (n) => Buffer.alloc(2 ** 20, `Line ${n} of some ordinary text.\n`).toString(),
      PROCESS_POOLS,
    ),
    // A typed array does not survive JSON.
    echoRow(
      'process-typed',
      'In processes: typed arrays of 1 MB, there and back',
      (n) => new Float64Array(2 ** 17).map((_, i) => n + i / 3),
      V8_PROCESS_POOLS,
    ),
  ];
}
