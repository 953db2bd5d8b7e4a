import { deepStrictEqual } from 'node:assert';
import { expect } from 'chai';
import fc from 'fast-check';
import { group } from 'lovage';
import { captureStderr, next, range, start } from '../helpers/apps.js';
import { bump, fileCells } from '../helpers/cells.js';
import { start as startRough } from '../helpers/rough.js';

describe("a process's channel", () => {
  it('carries values whose sizes are at the edges of its buffers, in any order', async () => {
    const { t } = start({ processes: 1 });
    const edges = [0, 2 ** 8, 2 ** 10, 2 ** 15, 2 ** 16, 2 ** 18, 2 ** 22];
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

  it('carries the small values that JSON would change', async () => {
    const { t } = start({ processes: 1 });
    for (const value of [undefined, null, -0, NaN, -Infinity, 1n, 0.1 + 0.2, '', '\ud800', '\0\xff"', [undefined, -0]])
      deepStrictEqual(await t.echo.delay(value), value);
  });

  it('counts no wait for a busy program against a time limit', async () => {
    const needs = ['nothing', 'an answer', 'room for reports', 'room for output'];
    const { app, t } = startRough({ queues: Object.fromEntries(needs.map((name) => [name, { processes: 1 }])) });
    await Promise.all(needs.map((queue) => t.echo.applyAsync([0], { queue })));
    const gate = fileCells(2);
    const results = needs.map((queue) => t.needMain.applyAsync([gate, queue], { timeLimit: '1500ms', queue }));
    await next(app, 'task-started', () => app.inspect().active.length === needs.length);
    await captureStderr(async () => {
      bump(gate, 1);
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 1600);
      expect(await Promise.all(results)).to.deep.equal(needs.map(() => 'in time'));
    });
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
