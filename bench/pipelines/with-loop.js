import { loadJob, printResult, work } from './script.js';

const { loop } = await loadJob();
printResult(await loop(work.input, 0, 1));
