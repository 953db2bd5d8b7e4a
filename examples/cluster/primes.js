// Counts primes on as many machines as run a worker. It needs Redis, and `npm install bullmq ioredis`.
//
//   export REDIS_URL=redis://127.0.0.1:6379
//   npx lovage worker examples/cluster/primes.js      on each machine
//   node examples/cluster/primes.js [limit]           submit, watch and print the count
//   node examples/cluster/primes.js --id <id>         ask for the same count later, from anywhere
//
// Without REDIS_URL the same code runs on this machine's threads.
import { chord, createApp, showProgress } from 'lovage';
import { bullmq } from 'lovage/bullmq';

const { REDIS_URL } = process.env;
const app = createApp({ broker: REDIS_URL ? bullmq({ connection: REDIS_URL }) : undefined });

function isPrime(n) {
  for (let divisor = 2; divisor * divisor <= n; divisor++) if (n % divisor === 0) return false;
  return n > 1;
}

// Counting a range twice does no harm, so it may run again if its worker dies.
const countPrimes = app.task('countPrimes', { acksLate: true }, (from, to) => {
  let count = 0;
  for (let n = from; n < to; n++) if (isPrime(n)) count++;
  return count;
});
const total = app.task('total', (counts) => counts.reduce((a, b) => a + b, 0));

function submit(limit) {
  if (!Number.isInteger(limit) || limit < 0) throw new Error('The limit must be a whole number.');
  const step = Math.ceil(limit / 50);
  const ranges = Array.from({ length: 50 }, (_, i) => [i * step, Math.min((i + 1) * step, limit)]);
  return chord(countPrimes.starmap(ranges), total.s()).delay();
}

await app.main(async () => {
  const [first = '10000000', id] = process.argv.slice(2);
  try {
    const result = first === '--id' ? app.asyncResult(id) : submit(Number(first));
    await result.accepted();
    console.log(`id: ${result.id}`);
    console.log(`primes: ${await showProgress(result)}`);
  } catch (error) {
    console.error(error.message);
    process.exitCode = 1;
  }
});
