import { expect } from 'chai';
import { start as startPlain, turn } from './apps.js';
import { defineRoughTasks } from './rough-tasks.js';
import { runScript } from './scripts.js';
import { bump, cells, reaches } from './tasks.js';

const include = [new URL('./rough-thread-tasks.js', import.meta.url)];

/** Turns a `start` into one whose app has the rough tasks too. */
export const rough = (startApp) => (config, options) => {
  const { app, t } = startApp({ include, ...config }, options);
  return { app, t: defineRoughTasks(app, t) };
};

export const start = rough(startPlain);

/** A place where tasks stop until the test lets them go. Give them its `cells`. */
export function checkpoint() {
  const shared = cells(2);
  return { cells: shared, reached: (count = 1) => reaches(shared, count), open: () => bump(shared, 1) };
}

/** For a condition that has no event. If it never holds, the test times out, and this does not keep mocha alive. */
export async function until(holds) {
  while (!holds()) await new Promise((resolve) => setTimeout(resolve, 2).unref());
}

/** Gives `count()` once it has stood still over many turns, in each of which `exercise` has run. */
export async function atRest(count, exercise = turn) {
  for (let still = 0, seen = count(); still < 20; seen = count()) {
    await exercise();
    still = seen === count() ? still + 1 : 0;
  }
  return count();
}

export function* naturals() {
  for (let n = 0; ; n++) yield n;
}

/** The lines that a program prints. It has to exit by itself, with 0 and nothing on stderr. */
export async function printed(files, options) {
  const { code, stdout, stderr } = await runScript(files, options);
  expect({ code, stderr }).to.deep.equal({ code: 0, stderr: '' });
  return stdout.split('\n').slice(0, -1);
}
