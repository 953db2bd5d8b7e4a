import { execFile } from 'node:child_process';
import { mkdirSync, mkdtempSync, writeFileSync } from 'node:fs';
import { rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { linkPackages } from './links.js';

/** Runs `main.mjs` in a fresh folder, whose name has a space and accents, with Lovage linked in. */
export async function runScript(files, { flags = [], args = [], env = {}, onStart } = {}) {
  const folder = mkdtempSync(join(tmpdir(), 'lovage été '));
  linkPackages(folder, 'lovage');
  for (const [name, text] of Object.entries(typeof files === 'string' ? { 'main.mjs': files } : files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), text);
  }
  try {
    return await new Promise((resolve) => {
      const options = { cwd: folder, env: { ...process.env, ...env }, timeout: 25_000, killSignal: 'SIGKILL' };
      const child = execFile(process.execPath, [...flags, 'main.mjs', ...args], options, (error, stdout, stderr) =>
        resolve({ code: error ? (error.signal ?? error.code) : 0, stdout, stderr }),
      );
      onStart?.(child);
    });
  } finally {
    // Windows keeps the working directory of a killed child busy for a moment, and only this form of `rm` waits for that.
    await rm(folder, { recursive: true, force: true, maxRetries: 10 });
  }
}

/** A one-file program with `app`, the given tasks, and the given body inside `app.main`. */
export function program(tasks, main, config = '{ threads: 2 }') {
  return `import { createApp, chain, chord, group } from 'lovage';
const app = createApp(${config});
${tasks}
await app.main(async () => { ${main} });`;
}
