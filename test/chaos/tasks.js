// Each call has a number, and counts its runs and its requests to retry in shared memory.
import { chain, chord, createApp, group } from 'lovage';

export const app = createApp({
  threads: 2,
  concurrency: 3,
  terminateGrace: '10ms',
  resultCacheMax: 0,
  queues: {
    own: { threads: 1 },
    narrow: { concurrency: 1 },
    wide: { concurrency: 6 },
    limited: { rateLimit: '2000/s' },
  },
});

export const [RUNS, RETRIES_ASKED, FIELDS] = [0, 1, 2];
export const MAX_RETRIES = 2;

const behaviours = {
  value: ({ number }) => ({ number }),
  later: ({ number }) => new Promise((resolve) => setTimeout(resolve, number % 4, number)),
  fail() {
    throw new Error('planned');
  },
  retry({ number }, self, counts) {
    if (self.request.retries > number % 4) return 'retried';
    Atomics.add(counts, number * FIELDS + RETRIES_ASKED, 1);
    return self.retry({ countdown: (number % 3) / 1000 });
  },
  exit: () => process.exit(1),
  uncaught: () => new Promise(() => setTimeout(behaviours.fail)),
  spin() {
    for (;;);
  },
  polite(_, { signal }) {
    for (;;) signal.throwIfAborted();
  },
  hang: () => new Promise(() => {}),
  *stream() {
    for (let i = 0; i < 40; i++) yield i;
  },
  awaits: ({ inner }, _, counts) => build(inner, counts).delay(),
  detaches: ({ inner }, _, counts) => void build(inner, counts).delay(),
  async iterates({ inner }, _, counts) {
    for await (const _value of build(inner, counts).iterate()) break;
  },
  replace: ({ inner }, self, counts) => self.replace(build(inner, counts)),
};

function body(self, ...args) {
  const [call, counts] = args.slice(-2);
  Atomics.add(counts, call.number * FIELDS + RUNS, 1);
  return behaviours[call.does](call, self, counts);
}

const tasks = [false, true].map((acksLate) =>
  app.task(`acksLate ${acksLate}`, { bind: true, acksLate, maxRetries: MAX_RETRIES }, body),
);

export function build(node, counts) {
  const all = (nodes) => nodes.map((each) => build(each, counts));
  let made;
  if (node.does) made = tasks[Number(node.acksLate)].s(node, counts);
  else if (node.chain) made = chain(all(node.chain));
  else if (node.body) made = chord(all(node.group), build(node.body, counts));
  else made = group(node.lazy ? all(node.group).values() : all(node.group));
  if (node.settled) made = made.settled();
  if (node.link) made.link(build(node.link, counts));
  if (node.errback) made.linkError(build(node.errback, counts));
  return made.set(node.options);
}
