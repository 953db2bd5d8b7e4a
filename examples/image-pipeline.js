// Makes a thumbnail of each PNG in a folder, then a contact sheet. A broken file is reported and left out.
//   node image-pipeline.js photos output
// It needs lovage and pngjs.
import { mkdirSync, readdirSync, readFileSync, realpathSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { chain, chord, createApp, group } from 'lovage';
import { PNG } from 'pngjs';

const TILE = 128;

// With ignoreResult, a full-size picture is dropped as soon as the next step has it.
const app = createApp({ taskDefaults: { ignoreResult: true } });

const blank = (width, height) => ({ width, height, data: Buffer.alloc(width * height * 4) });

const decode = app.task('decode', (path) => {
  const bytes = readFileSync(path);
  if (bytes.toString('latin1', 1, 4) !== 'PNG') throw new Error('This is not a PNG file.');
  const { width, height, data } = PNG.sync.read(bytes);
  return { width, height, data };
});

// Each new pixel is the mean of those that it covers.
const resize = app.task('resize', ({ width, height, data }, longestSide) => {
  const scale = Math.max(1, width / longestSide, height / longestSide);
  const small = blank(Math.max(1, Math.round(width / scale)), Math.max(1, Math.round(height / scale)));
  const sums = new Float64Array(small.data.length);
  const counts = new Uint32Array(small.width * small.height);
  for (let y = 0; y < height; y++) {
    for (let x = 0; x < width; x++) {
      const to = Math.floor((y * small.height) / height) * small.width + Math.floor((x * small.width) / width);
      counts[to]++;
      for (let channel = 0; channel < 4; channel++) sums[to * 4 + channel] += data[(y * width + x) * 4 + channel];
    }
  }
  small.data.set(sums.map((sum, i) => Math.round(sum / counts[i >> 2])));
  return small;
});

const save = app.task('save', (image, path) => {
  writeFileSync(path, PNG.sync.write({ ...image }));
  return image;
});

const contactSheet = app.task('contactSheet', (outcomes, names, path) => {
  const tiles = outcomes.flatMap(({ value }) => value ?? []);
  const broken = outcomes.flatMap(({ reason }, i) => (reason ? `${names[i]}: ${reason.message}` : []));
  if (tiles.length === 0) return { count: 0, broken };
  const columns = Math.ceil(Math.sqrt(tiles.length));
  const sheet = blank(columns * TILE, Math.ceil(tiles.length / columns) * TILE);
  tiles.forEach((tile, i) => {
    PNG.bitblt(tile, sheet, 0, 0, tile.width, tile.height, (i % columns) * TILE, Math.floor(i / columns) * TILE);
  });
  save(sheet, path);
  return { count: tiles.length, broken };
});

await app.main(async () => {
  try {
    const [input, output, ...extra] = process.argv.slice(2);
    if (!output || extra.length > 0) throw new Error('Usage: node image-pipeline.js <PNG folder> <output folder>');
    const names = readdirSync(input).filter((name) => /\.png$/i.test(name));
    if (names.length === 0) throw new Error(`There is no PNG file in ${input}.`);
    const thumbnails = join(output, 'thumbnails');
    mkdirSync(thumbnails, { recursive: true });
    if ([output, thumbnails].some((folder) => realpathSync.native(folder) === realpathSync.native(input))) {
      throw new Error('The output could replace the pictures. Choose another output folder.');
    }

    const sheet = join(output, 'contact-sheet.png');
    const chains = names.map((name) =>
      chain(decode.s(join(input, name)), resize.s(TILE), save.s(join(thumbnails, name))),
    );
    const { count, broken } = await chord(group(chains).settled(), contactSheet.s(names, sheet)).delay();

    for (const line of broken) console.error(`Left out ${line}`);
    if (count > 0) console.log(`${count} of ${names.length} pictures are on ${sheet}`);
    if (broken.length > 0) process.exitCode = 1;
  } catch (error) {
    console.error(error.message);
    process.exitCode = 1;
  }
});
