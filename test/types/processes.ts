import { createApp, type Size, type WorkerLostError } from 'lovage';
import { type } from './expect.js';

const app = createApp({ processes: 2, maxMemory: '1.5GB', queues: { a: { processes: 1, maxMemory: null } } });
createApp({ queues: { a: { processes: 1, maxMemory: 300e6 } } });
type(app.conf.processes).is<number | undefined>();
type(app.conf.maxMemory).is<Size | null | undefined>();
type(app.inspect().threads[0]?.pid).is<number | undefined>();
app.on('worker-online', ({ pid }) => type(pid).is<number | undefined>());

declare const lost: WorkerLostError;
type(lost.signal).is<string | null | undefined>();
type(lost.stderr).is<string | undefined>();

// @ts-expect-error not assignable
createApp({ processes: true });
// @ts-expect-error not assignable
createApp({ processes: 1, maxMemory: '300 megs' });
