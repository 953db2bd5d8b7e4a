// Two bare Workers take half each, and the main thread merges their results.
import { once } from 'node:events';
import { isMainThread, parentPort, Worker, workerData } from 'node:worker_threads';
import { loadJob, printResult, work } from './script.js';

if (isMainThread) {
  const halves = [0, 1].map((part) => once(new Worker(new URL(import.meta.url), { workerData: part }), 'message'));
  const [{ merge }, [earlier], [later]] = await Promise.all([loadJob(), ...halves]);
  printResult(merge(earlier, later, work.input));
} else {
  const { loop } = await loadJob();
  parentPort.postMessage(await loop(work.input, workerData, 2));
}
