import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { PNG } from 'pngjs';
import { outputOf, refusalOf, temporaryFolders } from './helpers.js';

const NAME = 'image-pipeline.js';
const grey = (width, height) => PNG.sync.write({ width, height, data: Buffer.alloc(width * height * 4, 100) });
const readImage = (...path) => PNG.sync.read(readFileSync(join(...path)));

describe('the image pipeline', () => {
  const folderOf = temporaryFolders();

  it('makes a sheet of its own samples, without the broken one', async () => {
    const folder = folderOf();
    const output = await outputOf(NAME, [], { env: { TMPDIR: folder, TEMP: folder } });
    expect(output).to.include('Left out broken.png: This is not a PNG file.');
    expect(readImage(/^6 pictures are on (.*)$/m.exec(output)[1])).to.include({ width: 384, height: 256 });
  });

  it('shrinks and tints pictures of any shape', async () => {
    const input = folderOf({ 'wide.PNG': grey(512, 2), 'dot.png': grey(1, 1), 'cut.png': grey(9, 9).subarray(0, 40) });
    const output = folderOf();
    expect(await outputOf(NAME, [input, output])).to.match(/^Left out cut\.png: .*\n2 pictures are on/);
    expect(readdirSync(join(output, 'thumbnails'))).to.have.members(['dot.png', 'wide.PNG']);
    const wide = readImage(output, 'thumbnails', 'wide.PNG');
    expect(wide).to.include({ width: 128, height: 1 });
    expect([...wide.data.subarray(0, 4)]).to.deep.equal([120, 100, 75, 100]);
  });

  it('says so when there are no pictures', async () => {
    expect(await outputOf(NAME, [folderOf(), folderOf()])).to.include('There is no readable PNG file');
  });

  it('refuses to write over its input', async () => {
    const folder = folderOf({ 'thumbnails/a.png': grey(1, 1) });
    expect(await refusalOf(NAME, [join(folder, 'thumbnails'), folder])).to.include('would replace');
  });
});
