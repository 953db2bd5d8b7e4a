// Tries settings for gradient descent from an endless source, and stops at the first that is good enough.
//   node examples/parameter-search.js
import { createApp } from 'lovage';

const GOOD_ENOUGH = 1e-12;

const app = createApp();

// Descends Rosenbrock's valley, whose lowest point is 0 at (1, 1).
const train = app.task('train', { bind: true }, (self, { rate, momentum }) => {
  let [x, y, dx, dy] = [-1.2, 1, 0, 0];
  for (let step = 0; step < 200_000; step++) {
    // This is how a trial that is under way hears that another has won.
    if (step % 10_000 === 0) self.signal.throwIfAborted();
    dx = momentum * dx - rate * (2 * (x - 1) - 400 * x * (y - x * x));
    dy = momentum * dy - rate * 200 * (y - x * x);
    x += dx;
    y += dy;
  }
  return { rate, momentum, loss: (1 - x) ** 2 + 100 * (y - x * x) ** 2 };
});

function* candidates() {
  try {
    for (let rate = 1e-8; ; rate *= 1.1) {
      for (const momentum of [0, 0.5, 0.9]) yield { rate, momentum };
    }
  } finally {
    console.log('The source is closed.');
  }
}

await app.main(async () => {
  let trials = 0;
  // The source is read only a little ahead of the work. Leaving the loop revokes what is left.
  for await (const { rate, momentum, loss } of train.map(candidates()).iterate()) {
    trials++;
    if (loss < GOOD_ENOUGH) {
      console.log(
        `Trial ${trials}: rate ${rate.toExponential(2)}, momentum ${momentum}, loss ${loss.toExponential(2)}`,
      );
      break;
    }
  }
  await app.idle();
  console.log(`${app.inspect().tasks.train.revoked} trials were revoked.`);
});
