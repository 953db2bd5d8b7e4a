// Tasks that compute, beside a plain loop and bare threads.
import { range } from '../measure.js';
import { PLAIN_LOOP, POOLS } from '../names.js';
import * as tasks from '../tasks.js';
import { burn } from '../work.js';
import { eachIs, FEWER, generate, oneCallEach, readInOrder } from './common.js';

function roundsPerMicrosecond() {
  const sink = [];
  const times = range(20).map(() => {
    const start = performance.now();
    for (let i = 0; i < 500; i++) sink.push(burn(10_000));
    return performance.now() - start;
  });
  return 5e6 / (Math.min(...times) * 1000);
}

export function computingRows(peers) {
  let perMicrosecond;
  const answers = new Map();
  const answerTo = (rounds) => answers.get(rounds) ?? answers.set(rounds, burn(rounds)).get(rounds);
  const awaitWhole = (rounds) => tasks.burn.map(rounds).delay();

  const row = ({ microseconds, least, run = awaitWhole, pools = POOLS, ...rest }) => ({
    ...rest,
    items() {
      perMicrosecond ??= roundsPerMicrosecond();
      return microseconds.map((each) => Math.round(each * perMicrosecond));
    },
    check: eachIs(answerTo),
    contenders: {
      Lovage: run,
      ...oneCallEach(peers, 'burn', { pools }),
      [PLAIN_LOOP]: (rounds) => rounds.map(burn),
      'bare threads': peers.burnOnBareThreads,
    },
    targets: { [PLAIN_LOOP]: least },
    ceiling: ['bare threads', PLAIN_LOOP],
  });

  const short = { microseconds: Array(25_000).fill(20), fewer: FEWER };
  return [
    row({
      ...short,
      key: 'stream',
      title: 'Tasks of 20 µs from a generator, under for await',
      run: (rounds) => readInOrder(tasks.burn.map(generate(rounds))),
      pools: ['Piscina', 'poolifier'],
      least: 1.8,
    }),
    row({ ...short, key: 'short', title: 'Tasks of 20 µs', least: 1.7 }),
    row({ key: 'long', title: 'Tasks of 1 ms', microseconds: Array(600).fill(1000), least: 1.9 }),
    row({
      key: 'uneven',
      title: 'Tasks of very uneven length',
      // Most take 20 µs, one in 20 takes 1 ms, and one in 500 takes 30 ms.
      microseconds: range(5000).map((i) => (i % 500 === 123 ? 30_000 : i % 20 === 7 ? 1000 : 20)),
      least: 1.85,
    }),
  ];
}
