// A whole script on Lovage. Usage: BENCH_JOB=<job> node with-lovage.js <input> [hash]
import { createApp } from 'lovage';
import { job } from './job.js';
import { hashAll, tallyAll } from './read.js';

const app = createApp({ threads: 2 });
const work = app.task('work', job.default);

await app.main(async () => {
  const [input, hash] = process.argv.slice(2);
  const values = work.map(job.source(input)).iterate({ ordered: true });
  console.log(await (hash ? hashAll(values) : tallyAll(values, job.tally)));
});
