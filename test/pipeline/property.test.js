import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import fc from 'fast-check';
import { temporaryFolders } from '../examples/helpers.js';
import { failureOf } from '../helpers/apps.js';
import { ENDING_NAMES, runPlainly, SOURCES, STAGE_NAMES } from './plans.js';
import { everywhere } from './start.js';

const every = fc.constantFrom(0, 0, 1, 3);
const plans = fc
  .record(
    {
      source: fc.constantFrom(...Object.keys(SOURCES)),
      numbers: fc.array(fc.nat(99), { maxLength: 80, size: 'max' }),
      stages: fc.array(fc.tuple(fc.constantFrom(...STAGE_NAMES), fc.nat(9), every), { maxLength: 4 }),
      ending: fc.constantFrom(...ENDING_NAMES),
      every,
    },
    { noNullPrototype: true },
  )
  // Which items share a batch with a failing one depends on the cuts.
  .filter(({ stages }) => !['batch', 'fail'].every((name) => stages.some(([each]) => each === name)));

const inOrder = (value) => (value instanceof Map ? [...value] : value);

everywhere('a random pipeline', (start, mode) => {
  const folderOf = temporaryFolders();

  it("gives the plain loop's items, value or error, whether awaited, iterated or called", async () => {
    const { planned } = start();
    const path = join(folderOf(), 'input');
    const check = async (drawn) => {
      const plan = { ...drawn, path };
      const { header = '', text, line } = SOURCES[plan.source];
      if (text) writeFileSync(path, header + plan.numbers.map(text).join(''));
      const { items, value, error, index } = runPlainly(plan);
      const streamed = [];
      const runs = [() => planned.delay(plan), ...(mode === 'eager' ? [() => planned(plan)] : [])];
      if (plan.ending === 'list') {
        runs.push(async () => {
          for await (const item of planned.s(plan)) streamed.push(item);
          return streamed;
        });
      }
      for (const run of runs) {
        if (error === undefined) expect(inOrder(await run())).to.deep.equal(inOrder(value));
        else {
          const place = line ? `${path}, line ${line(index)}` : `index ${index}`;
          expect(await failureOf(run()))
            .to.be.instanceOf(RangeError)
            .with.property('message', `${error.message} (at ${place})`);
        }
      }
      if (plan.ending === 'list') expect(streamed).to.deep.equal(items);
    };
    await fc.assert(fc.asyncProperty(plans, check), { seed: mode.length, numRuns: 70 });
  });

  it('sums floats exactly, wherever the cuts fall', async () => {
    const { total } = start();
    // Each value comes with its negative, so the exact sum is the one value that is left over.
    const double = fc.double({ noNaN: true, noDefaultInfinity: true });
    const check = async (values, left) => {
      expect(await total.delay([...values, left, ...values.map((value) => -value)])).to.equal(left + 0);
    };
    const values = fc.array(fc.oneof(double, fc.maxSafeInteger()));
    await fc.assert(fc.asyncProperty(values, double, check), { seed: 1, numRuns: 20 });
    expect(await total.delay(Array(10).fill(0.1))).to.equal(1);
    expect(await total.delay([1, 2 ** -53, 2 ** -200])).to.equal(1 + 2 ** -52);
    expect(await total.delay([1, Infinity, 2])).to.equal(Infinity);
    expect(await total.delay([-Infinity, 1, Infinity])).to.be.NaN;
  });
});
