import { expect } from 'chai';
import { chord } from 'lovage';
import { add, count } from '../helpers/monitored-tasks.js';

describe('a task whose input takes a thread long to read', () => {
  it('starts, and is not taken back for ever', async () => {
    const header = Array.from({ length: 600_000 }, (_, n) => add.s(n, n));
    const result = chord(header, count.s()).delay();
    try {
      expect(await result.get({ timeout: '25s' })).to.equal(600_000);
    } finally {
      result.revoke();
    }
  });
});
