// The most memory that a process has during a map of 1,000,000, in MB. Usage: node peak.js <lovage|batched>
import { peakMemory } from './peak-memory.js';

const numbers = Array.from({ length: 1_000_000 }, (_, i) => i);

const ways = {
  lovage: async () => (await import('../tasks.js')).increment.map(numbers).delay(),

  async batched() {
    const { Piscina } = await import('piscina');
    const pool = new Piscina({ filename: new URL('../peers/default-export.js', import.meta.url).href, maxThreads: 2 });
    const batches = [];
    for (let i = 0; i < numbers.length; i += 500)
      batches.push(pool.run(['increment', numbers.slice(i, i + 500).map((n) => [n])], { name: 'batch' }));
    return (await Promise.all(batches)).flat();
  },
};

const values = await ways[process.argv[2]]();
const peak = peakMemory();
if (values.length !== numbers.length || values.some((value, i) => value !== i + 1)) throw new Error('Wrong values.');
console.log(peak);
