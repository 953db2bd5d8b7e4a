// A chord on two worker processes, beside the same chord as a BullMQ flow on two others.
import { strictEqual } from 'node:assert';
import { spawnSync } from 'node:child_process';
import { setTimeout as pause } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { chord } from 'lovage';
import { launch, startRedis, startWorker } from '../../test/cluster/cluster.js';
import { median, printFigure, printRace, race, range } from '../measure.js';

const SIZE = 5000;

export async function benchCluster(rounds) {
  if (spawnSync('redis-server', ['--version']).error) {
    console.log('\nThe BullMQ benchmark was not run: redis-server is not installed.');
    return;
  }
  const { FlowProducer, QueueEvents } = await import('bullmq');
  const { Redis } = await import('ioredis');
  const server = await startRedis({ appendOnly: false });
  process.env.REDIS_URL = server.url;
  const { app, add, sum } = await import('./tasks.js');
  const connection = { url: server.url };
  const [redis, flows, events] = [
    new Redis(server.url),
    new FlowProducer({ connection }),
    new QueueEvents('flow', { connection }),
  ];
  const usedKb = async () => Number(/used_memory_dataset:(\d+)/.exec(await redis.info('memory'))[1]) / 1024;
  const check = (value) => strictEqual(value, (SIZE * (SIZE + 1)) / 2);
  const ours = (size = SIZE) =>
    chord(
      range(size).map((n) => add.s(n, 1)),
      sum.s(),
    ).delay();
  const theirs = async () => {
    const children = range(SIZE).map((n) => ({
      name: 'add',
      queueName: 'flow',
      data: [n, 1],
      opts: { removeOnComplete: true },
    }));
    const { job } = await flows.add({ name: 'sum', queueName: 'flow', children });
    const value = await job.waitUntilFinished(events);
    await job.remove();
    return value;
  };
  const expired = async () => {
    while ((await redis.keys('lovage:log:*')).length > 0) await pause(200);
    // Redis shrinks its tables and buffers a little later.
    await pause(4000);
    return usedKb();
  };

  for (const concurrency of [2, 50]) {
    const workers = await Promise.all(
      range(2).flatMap(() => [
        startWorker(new URL('./tasks.js', import.meta.url), {}, '--threads', '1', '--concurrency', concurrency),
        launch(process.execPath, [fileURLToPath(new URL('./flow-worker.js', import.meta.url)), concurrency]).says(
          'worker ready',
        ),
      ]),
    );
    if (concurrency === 2) {
      await ours(10);
      const before = await expired();
      check(await ours());
      const during = await usedKb();
      const after = await expired();
      console.log(
        `\nRedis memory: ${Math.round(before)} kB before a chord of 5,000, ${Math.round(during)} kB with its result, ${Math.round(after)} kB after it expires`,
      );
      printFigure('share of the growth that is left', (100 * (after - before)) / (during - before), {
        most: 5,
        unit: '%',
      });
    }
    const seconds = await race({ Lovage: () => ours(), 'BullMQ flow': theirs }, check, rounds);
    printRace(`A chord of 5,000 tiny tasks on two workers, each with concurrency ${concurrency}`, SIZE, seconds);
    printFigure('Lovage over the flow', median(seconds['BullMQ flow']) / median(seconds.Lovage), { least: 0.9 });
    await Promise.all(workers.map((worker) => worker.stop('SIGTERM')));
  }
  await Promise.all([app.close(), flows.close(), events.close(), redis.quit()]);
  await server.stop();
}
