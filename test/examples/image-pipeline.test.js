import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { PNG } from 'pngjs';
import { runNode } from '../helpers/run-node.js';
import { examplePath, outputOf, refusalOf, temporaryFolders } from './helpers.js';

const NAME = 'image-pipeline.js';
const readImage = (...path) => PNG.sync.read(readFileSync(join(...path)));
const pixelOf = ({ width, data }, x, y) => [...data.subarray((y * width + x) * 4, (y * width + x + 1) * 4)];

/** Its columns are red and blue in turn, so at half the size or less it is all purple. */
function stripes(width, height, green = 0) {
  const pixels = Array.from({ length: width * height }, (_, i) =>
    i % 2 ? [0, green, 100, 255] : [200, green, 0, 255],
  );
  return PNG.sync.write({ width, height, data: Buffer.from(pixels.flat()) });
}

describe('the image recipe', () => {
  const folderOf = temporaryFolders();

  it('shrinks pictures of any shape, and puts each in its place on the sheet', async () => {
    const input = folderOf({
      'a.PNG': stripes(512, 2, 10),
      'b.png': stripes(128, 256, 20),
      'c.png': stripes(1, 1, 30),
    });
    const output = folderOf();
    expect(await outputOf(NAME, [input, output])).to.match(/^3 of 3 pictures are on .*contact-sheet\.png\n$/);
    expect(readImage(output, 'thumbnails', 'a.PNG')).to.include({ width: 128, height: 1 });
    expect(readImage(output, 'thumbnails', 'b.png')).to.include({ width: 64, height: 128 });
    const sheet = readImage(output, 'contact-sheet.png');
    expect(sheet).to.include({ width: 256, height: 256 });
    expect(pixelOf(sheet, 127, 0)).to.deep.equal([100, 10, 50, 255]);
    expect(pixelOf(sheet, 191, 127)).to.deep.equal([100, 20, 50, 255]);
    expect(pixelOf(sheet, 0, 128)).to.deep.equal([200, 30, 0, 255]);
  });

  it('does the rest when files are broken, names them, and exits with 1', async () => {
    const input = folderOf({ 'cut.png': stripes(9, 9).subarray(0, 40), 'good.png': stripes(2, 2), 'text.png': 'Hi' });
    const output = folderOf();
    const { code, stdout, stderr } = await runNode([examplePath(NAME), input, output]);
    expect(stderr).to.match(/^Left out cut\.png: .+\nLeft out text\.png: This is not a PNG file\.\n$/);
    expect(stdout).to.include('1 of 3 pictures');
    expect(code).to.equal(1);
    expect(readdirSync(join(output, 'thumbnails'))).to.deep.equal(['good.png']);
  });

  it('refuses no arguments, a missing folder and one without pictures', async () => {
    expect(await refusalOf(NAME, [])).to.include('Usage');
    expect(await refusalOf(NAME, [join(folderOf(), 'missing'), folderOf()])).to.include('ENOENT');
    expect(await refusalOf(NAME, [folderOf(), folderOf()])).to.include('There is no PNG file');
  });

  it('refuses to write over its input', async () => {
    const folder = folderOf({ 'thumbnails/a.png': stripes(1, 1), 'contact-sheet.png': stripes(1, 1) });
    expect(await refusalOf(NAME, [join(folder, 'thumbnails'), folder])).to.include('could replace');
    expect(await refusalOf(NAME, [folder, folder])).to.include('could replace');
  });
});
