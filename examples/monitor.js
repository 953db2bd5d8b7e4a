// Keeps an app busy with made-up work, and serves the monitor until Ctrl-C.
//   node examples/monitor.js [port]
import { setTimeout as sleep } from 'node:timers/promises';
import { chain, chord, createApp, group } from 'lovage';
import { monitor } from 'lovage/monitor';

const app = createApp({ threads: 3, queues: { uploads: { threads: 1, concurrency: 3 } } });

/** Stands in for real work: it blocks its thread for about that long, and spares your processor. */
function work(milliseconds) {
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, milliseconds * (0.5 + Math.random()));
}

const scan = app.task('scan', () => work(400));

const decode = app.task('decode', (photo) => {
  work(50);
  if (photo.file === 'IMG_17.jpg') throw new RangeError(`${photo.file} ends in the middle of a scan line`);
  return photo;
});

const resize = app.task('resize', (photo, width) => {
  work(width / 6);
  return { ...photo, width };
});

const render = app.task('render', (_photos, layout) => {
  work(600);
  return layout;
});

const upload = app.task('upload', { queue: 'uploads', bind: true }, async (self, what) => {
  await sleep(300 + Math.random() * 900);
  if (Math.random() < 0.15) self.retry({ error: new Error('The store is busy'), countdown: '500ms' });
  return what;
});

function publishAlbum(album) {
  const photos = Array.from({ length: 60 }, (_, n) => ({ album, file: `IMG_${n}.jpg` }));
  return chain(
    scan.s(album),
    chord(
      group(photos.map((photo) => chain(decode.si(photo), resize.s(640)))).settled(),
      group(['cover', 'grid', 'slides'].map((layout) => chain(render.s(layout), upload.s()))),
    ),
  );
}

await app.main(async () => {
  const { url } = await monitor(app, { port: Number(process.argv[2] ?? 0), allowRevoke: true });
  console.log(`The monitor is at ${url} (Ctrl-C stops it)`);

  const avatar = chain(resize.s({ file: 'avatar.png' }, 1200), upload.s());
  app.addPeriodicTask('2s', avatar, { overlap: true });
  app.addPeriodicTask('700ms', upload.s('backup'), { overlap: true });
  // The page shows the failures, so they need not go to stderr as well.
  app.on('task-failed', () => {});
  for (let year = 2000; ; year++) {
    const album = `summer-${year}`;
    await publishAlbum(album).stamp({ user: 'ann' }).applyAsync({ taskId: album }).get({ propagate: false });
  }
});
