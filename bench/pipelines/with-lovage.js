import { createApp } from 'lovage';
import * as sources from 'lovage/pipeline';
import { loadJob, printResult, work } from './script.js';

const { pipeline } = await loadJob();
const app = createApp({ threads: 2 });
const job = app.pipeline('job', (input) => pipeline(sources, input));

await app.main(async () => printResult(await job.delay(work.input)));
