// A short run of the random programs in generated/. `npm run soak:cache` is the long one.
import { expect } from 'chai';
import { soak } from './generated/soak.js';

describe('the cache, on generated programs with one edit each', function () {
  this.timeout(240_000);

  for (const [where, options] of Object.entries({
    eagerly: { seed: 1, programs: 150 },
    'on threads': { seed: 2, programs: 10, threads: true },
  })) {
    it(`gives the fresh value after the edit, and hits without it, ${where}`, async () => {
      const { counts, keys, failures } = await soak(options);
      expect(failures.length, `\n${failures.join('\n\n')}\n`).to.equal(0);
      expect(keys.exact + keys.wide).to.equal(options.programs);
      expect(counts.controls).to.be.above(0);
      expect(counts['edits that changed the value']).to.be.at.least(options.programs * 0.7);
    });
  }
});
