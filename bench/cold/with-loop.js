// The same script as a plain loop. Usage: BENCH_JOB=<job> node with-loop.js <input>
import { job } from './job.js';
import { addToChecksum } from './read.js';

const items = job.source(process.argv[2]);
let checksum = 0;
if (Symbol.iterator in items)
  for (const item of items) checksum = addToChecksum(checksum, job.tally(job.default(item)));
else for await (const item of items) checksum = addToChecksum(checksum, job.tally(job.default(item)));
console.log(String(checksum));
