// Makes a sepia thumbnail of each PNG in a folder, then a contact sheet. A broken file is reported and left out.
//   node examples/image-pipeline.js [pictures [output]]
// With no folder it draws sample pictures. With no output folder it makes a temporary one.
import { mkdirSync, mkdtempSync, readdirSync, readFileSync, realpathSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { chain, chord, createApp, group, transfer } from 'lovage';
import { PNG } from 'pngjs';

const TILE = 128;

const app = createApp({ taskDefaults: { ignoreResult: true } });

const blank = (width, height) => ({ width, height, data: Buffer.alloc(width * height * 4) });

const decode = app.task('decode', (path) => {
  const bytes = readFileSync(path);
  if (bytes.toString('latin1', 1, 4) !== 'PNG') throw new Error('This is not a PNG file.');
  const { width, height, data } = PNG.sync.read(bytes);
  return transfer({ width, height, data }, [data.buffer]);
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

const sepia = app.task('sepia', (image) => {
  const { data } = image;
  for (let i = 0; i < data.length; i += 4) {
    const grey = 0.3 * data[i] + 0.59 * data[i + 1] + 0.11 * data[i + 2];
    data.set([Math.min(255, grey * 1.2), grey, grey * 0.75], i);
  }
  return image;
});

const encode = app.task('encode', (image, path) => {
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
  encode(sheet, path);
  return { count: tiles.length, broken };
});

function drawSamples(folder) {
  mkdirSync(folder, { recursive: true });
  for (let n = 1; n <= 6; n++) {
    const image = blank(640, 480);
    for (let i = 0; i < 640 * 480; i++) {
      const wave = 127 + 127 * Math.sin((Math.hypot((i % 640) - 90 * n, i / 640 - 240) * n) / 40);
      image.data.set([wave, 255 - wave / 2, 40 * n, 255], i * 4);
    }
    encode(image, join(folder, `rings-${n}.png`));
  }
  writeFileSync(join(folder, 'broken.png'), 'not a picture');
  return folder;
}

await app.main(async () => {
  const output = process.argv[3] ?? mkdtempSync(join(tmpdir(), 'lovage-images-'));
  const thumbnails = join(output, 'thumbnails');
  const input = process.argv[2] ?? drawSamples(join(output, 'samples'));
  let names;
  try {
    names = readdirSync(input).filter((name) => /\.png$/i.test(name));
    mkdirSync(thumbnails, { recursive: true });
    if (realpathSync(thumbnails) === realpathSync(input)) throw new Error('The output would replace the pictures.');
  } catch (error) {
    console.error(error.message);
    process.exit(1);
  }

  const pipelines = names.map((name) =>
    chain(decode.s(join(input, name)), resize.s(TILE), sepia.s(), encode.s(join(thumbnails, name))),
  );
  const sheet = join(output, 'contact-sheet.png');
  const { count, broken } = await chord(group(pipelines).settled())(contactSheet.s(names, sheet));
  for (const line of broken) console.log(`Left out ${line}`);
  console.log(count > 0 ? `${count} pictures are on ${sheet}` : `There is no readable PNG file in ${input}.`);
});
