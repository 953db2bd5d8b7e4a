import { join } from 'node:path';
import { expect } from 'chai';
import { parse } from 'csv-parse/sync';
import { outputOf, refusalOf, temporaryFolders } from './helpers.js';

const NAME = 'stream-lines.js';

describe('the CSV recipe', () => {
  const folderOf = temporaryFolders();
  const argsFor = (content, ...flags) => [join(folderOf({ 'a.csv': content }), 'a.csv'), 'region', 'amount', ...flags];

  it('gives the totals that csv-parse and a loop give, for a file of many parts', async () => {
    const regions = ['North', '"South, far"', 'Île', '"The ""West"""'];
    const rows = Array.from(
      { length: 100_000 },
      (_, n) => `${regions[((n * n) % 7) % 4]},"two\nlines",${(n % 999) / 4}`,
    );
    const text = `region,note,amount\n${rows.join('\n')}\n`;
    const expected = new Map();
    for (const { region, amount } of parse(text, { columns: true })) {
      const [count, total] = expected.get(region) ?? [0, 0];
      expected.set(region, [count + 1, total + Number(amount)]);
    }
    const lines = [...expected].map((entry) => `${entry.flat().join('\t')}\n`);
    expect(await outputOf(NAME, argsFor(text))).to.equal(lines.join(''));
  });

  for (const [form, [content, ...flags]] of Object.entries({
    'untidy headers and cells': [' Region , AMOUNT\r\nSüd , 1234.5\r\n\r\nSu\u0308d,\r\n'],
    'UTF-16 with tabs': [Buffer.from('\ufeffregion\tamount\r\nSüd\t1234\r\nSüd\t0.5\r\n', 'utf16le')],
    'thousands separators': ['region,amount\nSüd,"1,234"\nSüd,0.5', '--decimal=.'],
    'a German spreadsheet with a title': [
      Buffer.from('Umsatz\r\nregion;amount\r\nSüd;1.234\r\nSüd;0,5\r\n', 'latin1'),
      ...['--decimal=,', '--skip=1', '--encoding=windows-1252'],
    ],
  })) {
    it(`reads ${form}`, async () => {
      expect(await outputOf(NAME, argsFor(content, ...flags))).to.equal('Süd\t2\t1234.5\n');
    });
  }

  it('adds amounts exactly', async () => {
    const cases = {
      0: ['100.10', '200.20', '-300.30'],
      0.1: ['1000000.10', '-1000000'],
      '123456789012345678.24': ['123456789012345678.23', '+.01'],
      '-1199.9995': ['-1.2E+03', '5e-4'],
      100: ['100.'],
    };
    const rows = Object.entries(cases).flatMap(([total, amounts]) => amounts.map((amount) => `${total},${amount}`));
    const lines = Object.entries(cases).map(([total, { length }]) => `${total}\t${length}\t${total}\n`);
    expect(await outputOf(NAME, argsFor(`region,amount\n${rows.join('\n')}`))).to.equal(lines.join(''));
  });

  it('does not guess what 1.234 means', async () => {
    const message = await refusalOf(NAME, argsFor('region;amount\na;7\nb;1.234\n'));
    expect(message).to.match(/"1\.234".*"--decimal=\." or "--decimal=,".*line 3/);
  });

  it('names a cell that is no number, and a column that is missing', async () => {
    expect(await refusalOf(NAME, argsFor('region,amount\na,n/a\n'))).to.match(/"n\/a" as a number.*line 2/);
    expect(await refusalOf(NAME, argsFor('area,amount\na,1\n'))).to.include('The columns are ["area","amount"]');
  });

  it('refuses no arguments, a missing file and an empty one', async () => {
    expect(await refusalOf(NAME, [])).to.include('Usage');
    expect(await refusalOf(NAME, [join(folderOf(), 'missing'), 'a', 'b'])).to.include('ENOENT');
    expect(await refusalOf(NAME, argsFor(''))).to.include('no rows');
  });
});
