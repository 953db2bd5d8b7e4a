import { fileURLToPath } from 'node:url';
import { MessagePort } from 'node:worker_threads';
import { expect } from 'chai';
import { chain, group } from 'lovage';
import { range } from '../helpers/apps.js';
import { start } from '../helpers/rough.js';
import { runNode } from '../helpers/run-node.js';

/** How many values are posted to threads while `run` runs. */
async function valuesPosted(run) {
  const { postMessage } = MessagePort.prototype;
  const posted = { values: 0, longTexts: 0 };
  const count = (value) => {
    posted.values++;
    if (typeof value === 'string' && value.length >= 100_000) posted.longTexts++;
    if (Array.isArray(value) || value?.constructor === Object) Object.values(value).forEach(count);
  };
  MessagePort.prototype.postMessage = function (message, transfers) {
    count(message);
    postMessage.call(this, message, transfers);
  };
  try {
    await run();
  } finally {
    MessagePort.prototype.postMessage = postMessage;
  }
  return posted;
}

describe('what is sent to threads', () => {
  it('is in proportion to a chain whose every step retries', async () => {
    const { t } = start({ threads: 1 });
    const steps = 1000;
    await t.echo.map(range(5000)).delay();
    const { values } = await valuesPosted(async () =>
      expect(await chain(range(steps).map(() => t.retryFirst.s())).delay(0)).to.equal(steps),
    );
    expect(values / steps).to.be.within(2, 200);
  });

  it('has a value that many members get once for each thread', async () => {
    const { t } = start({ threads: 1 });
    // Like members are sent together with one copy of their input. Those with options are sent as separate jobs.
    const like = range(300).map(() => t.length.s());
    const separate = range(300).map((n) => t.length.s().set({ taskId: `member ${n}` }));
    const { longTexts } = await valuesPosted(() => group([...like, ...separate]).delay('x'.repeat(100_000)));
    expect(longTexts).to.be.within(1, 30);
  });
});

describe('the work in the main thread', () => {
  let workPerItem;

  before(async () => {
    // V8's optimizing compiler leaves inlined calls out of the counts.
    const { code, stdout, stderr } = await runNode([
      '--no-opt',
      fileURLToPath(new URL('./count-work.js', import.meta.url)),
    ]);
    expect({ code, stderr }).to.deep.equal({ code: 0, stderr: '' });
    workPerItem = JSON.parse(stdout);
  });

  /** With eight times the items, the ratio is 1 for linear work, a little more for n log n, and up to 8 for quadratic. */
  function expectNoGrowth({ few, many }) {
    expect(many / few, `${few} operations for each of few items, and ${many} for each of many`).to.be.within(0.5, 1.5);
  }

  it('for progress does not grow with the replacements before it', () => expectNoGrowth(workPerItem.progress));

  it('for a wait does not grow with the other waits for that result', () => expectNoGrowth(workPerItem.waits));

  it('for a priority barely grows with the other priorities', () => expectNoGrowth(workPerItem.priorities));

  it('for finding a member by id barely grows with the other members', () => expectNoGrowth(workPerItem.lookups));
});
