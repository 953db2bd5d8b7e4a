import { createRequire } from 'node:module';
import { expect } from 'chai';
import { runNode } from '../helpers/run-node.js';
import { examplePath, outputOf } from './helpers.js';

describe('the workflow examples', () => {
  it('an endpoint reports on five calls, and drops them when its client leaves', async () => {
    const output = await outputOf('http-endpoint.js');
    expect(output).to.include('{"item":"teapot","offers":5,"best":{"shop":"east","price":15}}');
    expect(output).to.include('Revoked: The client left.');
    expect(output).to.include('5 calls to shops were dropped.');
  });

  for (const threads of ['1', '2']) {
    it(`a recursive sort finishes with threads: ${threads}`, async () => {
      const output = await outputOf('divide-and-conquer.js', ['1000001'], { env: { LOVAGE_THREADS: threads } });
      expect(output).to.equal('Sorted 1000001 numbers in 9 tasks: correct.\n');
    });
  }

  it('a search over an endless source stops at a good score', async () => {
    const output = await outputOf('parameter-search.js');
    expect(Number(/loss (\S+)/.exec(output)[1])).to.be.below(1e-12);
    expect(output).to.match(/The source is closed\.\n\d+ trials were revoked\.\n$/);
  });

  it('the eager suite passes', async () => {
    const mocha = createRequire(import.meta.url).resolve('mocha/bin/mocha.js');
    const { code, stdout } = await runNode([mocha, '--no-config', examplePath('eager-tests/checkout.spec.js')]);
    expect(stdout).to.include('3 passing');
    expect(code).to.equal(0);
  });
});
