import { join } from 'node:path';
import { expect } from 'chai';
import { outputOf, refusalOf, temporaryFolders } from './helpers.js';

const NAME = 'stream-lines.js';

describe('the line streamer', () => {
  const folderOf = temporaryFolders();
  const fileOf = (text) => join(folderOf({ text }), 'text');

  it('counts its own sample', async () => {
    expect(await outputOf(NAME)).to.match(/^200000 lines, 10 different words\n +400000 the\n/);
  });

  for (const [form, bytes] of Object.entries({
    'UTF-8 with no last newline': 'Café au lait\ncafé',
    'UTF-16 from Windows': Buffer.from('\ufeffCafé au lait\r\ncafé\r\n', 'utf16le'),
  })) {
    it(`reads ${form}`, async () => {
      expect(await outputOf(NAME, [fileOf(bytes)])).to.match(/^2 lines, 3 different words\n +2 café\n/);
    });
  }

  it('keeps an apostrophe within a word, and drops quotation marks', async () => {
    const output = await outputOf(NAME, [fileOf("It's 'soup', it’s soup, it's")]);
    expect(output).to.match(/^1 lines, 2 different words\n +3 it's\n +2 soup\n$/);
  });

  it('reads an empty file', async () => {
    expect(await outputOf(NAME, [fileOf('')])).to.equal('0 lines, 0 different words\n');
  });

  it('refuses a missing file, and one in another encoding', async () => {
    expect(await refusalOf(NAME, [join(folderOf(), 'missing')])).to.include('ENOENT');
    expect(await refusalOf(NAME, [fileOf(Buffer.from('café noir', 'latin1'))])).to.include('utf-8');
  });
});
