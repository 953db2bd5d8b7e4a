import { createRequire } from 'node:module';
import { expect } from 'chai';
import { runNode } from '../helpers/run-node.js';
import { examplePath, outputOf } from './helpers.js';

describe('the workflow examples', () => {
  for (const threads of ['1', '2']) {
    it(`a recursive sort finishes with threads: ${threads}`, async () => {
      const output = await outputOf('divide-and-conquer.js', ['1000001'], { env: { LOVAGE_THREADS: threads } });
      expect(output).to.equal('Sorted 1000001 numbers in 9 tasks: correct.\n');
    });
  }

  it('the eager suite passes', async () => {
    const mocha = createRequire(import.meta.url).resolve('mocha/bin/mocha.js');
    const { code, stdout } = await runNode([mocha, '--no-config', examplePath('eager-tests/checkout.spec.js')]);
    expect(stdout).to.include('3 passing');
    expect(code).to.equal(0);
  });
});
