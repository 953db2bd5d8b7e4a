/**
 * Node 20 can abort the process when a thread ends while V8 is optimising its code: see docs/failure.md. The tests end
 * thousands of busy threads in one process, so they turn on the flag that the docs give as the cure.
 */
import { setFlagsFromString } from 'node:v8';
import { isMainThread } from 'node:worker_threads';

if (isMainThread && process.versions.node.startsWith('20.')) setFlagsFromString('--no-incremental-marking-task');
