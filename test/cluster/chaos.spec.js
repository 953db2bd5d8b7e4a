import { fileURLToPath } from 'node:url';
import { expect } from 'chai';
import { launch } from './cluster.js';

describe('chaos on a broker', () => {
  it('keeps the promise through every kind of fault', async () => {
    const run = launch(process.execPath, [fileURLToPath(new URL('./chaos/run.js', import.meta.url)), 150, 1, 11, 6]);
    const code = await run.exited;
    const summary = JSON.parse(run.output.trim().split('\n').at(-1));
    expect([code, summary.first], run.output).to.deep.equal([0, []]);
    expect(Object.keys(summary.faults)).to.have.length(11);
    expect(summary.values).to.be.above(summary.accepted / 2);
    for (const kind of ['joins', 'clashes', 'recovered', 'summaries']) expect(summary[kind], kind).to.be.above(0);
  }).timeout(400_000);
});
