import { createApp, type Duration, type ThreadInfo, type ThreadState } from 'lovage';
import { type } from './expect.js';

const app = createApp({ idleTimeout: '30s', queues: { a: { threads: 1, idleTimeout: null }, b: { idleTimeout: 5 } } });
createApp({ idleTimeout: null });
type(app.conf.idleTimeout).is<Duration | null>();

// @ts-expect-error not assignable
createApp({ idleTimeout: 'soon' });
// @ts-expect-error not assignable
createApp({ queues: { a: { threads: 1, idleTimeout: false } } });

const { threads } = app.inspect();
type(threads).is<ThreadInfo[]>();
const thread = threads[0] as ThreadInfo;
type(thread.state).is<ThreadState>();
type(thread.threadId).is<number>();

// @ts-expect-error no overlap
threads.filter(({ state }) => state === 'idle');
// @ts-expect-error read-only
thread.state = 'ready';
