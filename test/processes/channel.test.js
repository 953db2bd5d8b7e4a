import { deepStrictEqual } from 'node:assert';
import { expect } from 'chai';
import fc from 'fast-check';
import { group } from 'lovage';
import { range, start } from '../helpers/apps.js';
import { fileCells } from '../helpers/cells.js';

describe("a process's channel", () => {
  it('carries values whose sizes are at the edges of its buffers, in any order', async () => {
    const { t } = start({ processes: 1 });
    const edges = [0, 2 ** 10, 2 ** 13, 2 ** 14, 2 ** 16, 2 ** 21, 4.25 * 2 ** 20];
    const size = fc.tuple(fc.constantFrom(...edges), fc.integer({ min: -40, max: 40 }), fc.nat(2));
    const values = fc.sample(size, { seed: 15, numRuns: 60 }).map(([edge, off, kind], i) => {
      const bytes = Buffer.alloc(Math.max(edge + off, 0), `${i} of them, `);
      return [bytes, bytes.toString(), `\ud800${bytes}`][kind];
    });
    const echoes = await t.echo.map(values).delay();
    deepStrictEqual(
      echoes.flatMap((echo, i) => ((Buffer.isBuffer(echo) ? echo.equals(values[i]) : echo === values[i]) ? [] : i)),
      [],
    );
  });

  it('decides each job once, when revokes race with starts', async () => {
    const { app, t } = start({ processes: 2 });
    await t.echo.map(range(5000)).delay();
    let [ran, revoked] = [0, 0];
    for (let round = 0; round < 5 || ran === 0 || revoked === 0; round++) {
      const counters = range(300).map(() => fileCells());
      const result = group(counters.map((counter) => t.count.s(counter)))
        .settled()
        .delay();
      const members = result.results;
      await members[0];
      const wereTaken = members
        .toReversed()
        .map((member) => {
          member.revoke();
          return member.state === 'REVOKED';
        })
        .reverse();
      await app.idle();
      expect(counters.map((counter) => counter[0])).to.deep.equal(wereTaken.map((wasTaken) => Number(!wasTaken)));
      revoked += wereTaken.filter(Boolean).length;
      ran += wereTaken.filter((wasTaken) => !wasTaken).length - 1;
    }
  });
});
