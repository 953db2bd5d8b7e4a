import { createApp } from 'lovage';

export const app = createApp();
export const add = app.task('add', (x: number, y: number) => x + y);
export const double = app.task('double', async (n: number) => n * 2);
export const sum = app.task('sum', (xs: number[]) => xs.reduce((a, b) => a + b, 0));
export const show = app.task('show', (n: number) => String(n));
export const size = app.task('size', (text: string) => text.length);
export const repeat = app.task('repeat', (text: string, times: number) => text.repeat(times));
export const pad = app.task('pad', (text: string, width = 8, fill?: string) => text.padStart(width, fill));
export const max = app.task('max', (...xs: number[]) => Math.max(...xs));
export const tag = app.task('tag', (name: string, ...xs: number[]) => `${name}:${xs}`);
export const now = app.task('now', () => new Date());
export const log = app.task('log', (value: unknown) => console.log(value));
export const resize = app.task(
  'resize',
  (path: string, options: { width: number; fit?: 'cover' | 'contain' }) => `${path}@${options.width}`,
);
export const count = app.task('count', function* (to: number) {
  for (let n = 0; n < to; n++) yield n;
  return 'done';
});
