import { fileURLToPath } from 'node:url';
import { expect } from 'chai';
import { launch, startRedis, startWorker } from './cluster.js';

const example = new URL('../../examples/cluster/primes.js', import.meta.url);

async function run(env, ...args) {
  const program = launch(process.execPath, [fileURLToPath(example), ...args], env);
  expect(await program.exited, program.output).to.equal(0);
  return program.output;
}

describe('the cluster example', () => {
  it('gives the same count on threads, on a worker, and later by id', async () => {
    expect(await run({ REDIS_URL: '' }, '100000')).to.include('primes: 9592');
    const redis = await startRedis();
    const env = { REDIS_URL: redis.url };
    const worker = await startWorker(example, env);
    try {
      const output = await run(env, '100000');
      expect(output).to.include('primes: 9592');
      expect(await run(env, '--id', /^id: (.+)$/m.exec(output)[1])).to.include('primes: 9592');
      expect(await worker.stop('SIGTERM')).to.equal(0);
    } finally {
      await worker.stop();
      await redis.stop();
    }
  });
});
