import { createApp } from 'lovage';
import * as work from './work.js';

export const app = createApp({ threads: 2 });

export const add = app.task('add', work.add);
export const sum = app.task('sum', work.sum);
export const rescore = app.task('rescore', work.rescore);
export const burn = app.task('burn', work.burn);
export const stamp = app.task('stamp', { ignoreResult: true }, work.stamp);
export const lastStamp = app.task('lastStamp', { ignoreResult: true }, work.lastStamp);
export const large = app.task('large', (fill) => Buffer.alloc(8 * 2 ** 20, fill));
export const increment = app.task('increment', work.increment);
export const incrementLater = app.task('incrementLater', work.incrementLater);
export const incrementBound = app.task('incrementBound', { bind: true }, (self, n) => {
  self.signal.throwIfAborted();
  return n + 1;
});
export const incrementInChild = app.task('incrementInChild', async (n) => await increment.delay(n));
export const echo = app.task('echo', work.echo);
export const refuse = app.task('refuse', work.refuse);
export const lookUp = app.task('lookUp', work.lookUp);
