import { expect } from 'chai';
import fc from 'fast-check';
import { start } from '../helpers/apps.js';

describe('the ring', () => {
  it('carries texts of every length, in order, many times round', async () => {
    const { t } = start({ threads: 1 });
    const edges = [0, 1, 15, 16, 17, 4095, 4096, 32_767, 32_768, 32_769];
    const lengths = [...edges, ...fc.sample(fc.nat(40_000), { seed: 3, numRuns: 600 })];
    const values = lengths.map((length, i) =>
      i % 3 ? String.fromCharCode(i).repeat(length) : { i, list: Array(length % 200).fill('é') },
    );
    const order = [];
    for await (const { index, value } of t.echo.map(values).entries()) {
      expect(value, `value ${index}`).to.deep.equal(values[index]);
      order.push(index);
    }
    expect(order).to.deep.equal([...values.keys()]);
  });

  it('carries narrow and wide text, bare or in a record, among other scalars', async () => {
    const { t } = start({ threads: 1 });
    const texts = ['', 'a', '\0', '\xff', '\u0100', 'é'.repeat(33), `${'a'.repeat(32)}\ud800`, '😀'];
    const scalars = [null, undefined, true, false, -0, Number.NaN, 2n];
    for (const values of [texts, texts.map((text) => ({ text })), [...texts, ...scalars, { texts }]]) {
      const many = Array(300).fill(values).flat();
      expect(await t.echo.map(many).delay()).to.deep.equal(many);
    }
  });
});
