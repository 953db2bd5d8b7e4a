import { app } from '../tasks.js';

export const spin = app.task('spin', { bind: true }, ({ signal }, checks) => {
  for (;;) if (checks) signal.throwIfAborted();
});
