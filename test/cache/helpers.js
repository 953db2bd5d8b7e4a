import { execFile } from 'node:child_process';
import { mkdirSync, mkdtempSync, realpathSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { diskCache } from 'lovage/cache';
import { linkPackages } from '../helpers/links.js';
import { defineCachedTasks } from './tasks.js';

export const root = fileURLToPath(new URL('../..', import.meta.url));
const include = [new URL('./thread-tasks.js', import.meta.url)];
const folders = [];

process.on('exit', () => {
  for (const folder of folders) rmSync(folder, { recursive: true, force: true, maxRetries: 3 });
});

export function newFolder() {
  folders.push(realpathSync(mkdtempSync(join(tmpdir(), 'lovage caché '))));
  return folders.at(-1);
}

/** An app from `start`, with a cache and the tasks `c`. `runs()` counts the bodies that have started since it was last called. */
export function withCache(start, { folder = newFolder(), options, ...config } = {}) {
  const cache = diskCache(folder, options);
  const { app } = start({ cache, include, ...config });
  let started = 0;
  app.on('task-started', () => started++);
  const runs = () => {
    const count = started;
    started = 0;
    return count;
  };
  return { app, cache, folder, c: defineCachedTasks(app), runs };
}

/** The cache's warnings while `work` runs. They are not printed. */
export async function warningsOf(work) {
  const { emitWarning } = process;
  const warnings = [];
  process.emitWarning = (message) => warnings.push(message);
  try {
    await work();
  } finally {
    process.emitWarning = emitWarning;
  }
  return warnings;
}

/** A folder with Lovage linked in, whose scripts can be changed between runs. */
export function newProject(files = {}) {
  const folder = newFolder();
  linkPackages(folder, 'lovage', 'tsx', 'zod', 'valibot', 'arktype');
  const write = (texts) => {
    for (const [name, text] of Object.entries(texts)) {
      mkdirSync(dirname(join(folder, name)), { recursive: true });
      writeFileSync(join(folder, name), text);
    }
  };
  const run = (args = ['main.mjs'], { env, onStart, command = process.execPath } = {}) =>
    new Promise((resolve) => {
      const options = { cwd: folder, env: { ...process.env, ...env }, timeout: 100_000, maxBuffer: 2 ** 26 };
      const child = execFile(command, args, options, (error, stdout, stderr) =>
        resolve({ code: error ? (error.signal ?? error.code) : 0, stdout, stderr }),
      );
      onStart?.(child);
    });
  write(files);
  return { folder, write, run };
}

export const HEAD = `import { createApp, chain, chord, group } from 'lovage';
import { diskCache, fileKey } from 'lovage/cache';`;
