import { spawn } from 'node:child_process';
import { EventEmitter, once } from 'node:events';
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { expect } from 'chai';
import { runNode } from '../helpers/run-node.js';

export const examplePath = (name) => fileURLToPath(new URL(`../../examples/${name}`, import.meta.url));

/** What an example prints, given that it ends well. */
export async function outputOf(name, args = [], options = {}) {
  const { code, stdout, stderr } = await runNode([examplePath(name), ...args], options);
  expect({ code, stderr }).to.deep.equal({ code: 0, stderr: '' });
  return stdout;
}

/** The one line with which an example refuses its arguments. */
export async function refusalOf(name, args, options = {}) {
  const { code, stderr } = await runNode([examplePath(name), ...args], options);
  expect(code).to.equal(1);
  expect(stderr).to.match(/^.+\n$/);
  return stderr;
}

/** Call it in a `describe`. It returns a function that makes a folder of files, which lasts for one test. */
export function temporaryFolders() {
  const made = [];
  afterEach(() => {
    for (const folder of made.splice(0)) rmSync(folder, { recursive: true, maxRetries: 10 });
  });
  return (files = {}) => {
    const folder = mkdtempSync(join(tmpdir(), 'lovage é '));
    made.push(folder);
    for (const [name, content] of Object.entries(files)) {
      mkdirSync(dirname(join(folder, name)), { recursive: true });
      writeFileSync(join(folder, name), content);
    }
    return folder;
  };
}

/**
 * Call it in a `describe`, before `temporaryFolders`. It returns a function that starts Node, to run until the test
 * ends at the latest. That gives the `child`, its `stdout` and `stderr` so far, the promise `exitCode`, and
 * `printed(pattern)`, which waits for a match in stdout after the last one.
 */
export function runningPrograms() {
  const started = [];
  afterEach(async () => {
    for (const { child, exitCode } of started.splice(0)) {
      child.kill();
      // A process that it started may still hold the pipes.
      for (const pipe of child.stdio) pipe.destroy();
      await exitCode;
    }
  });
  return (args, { env, cwd } = {}) => {
    const settings = { cwd, timeout: 25_000, env: { ...process.env, LOVAGE_THREADS: '2', NO_COLOR: '1', ...env } };
    delete settings.env.FORCE_COLOR;
    const child = spawn(process.execPath, args, settings);
    const changes = new EventEmitter();
    let hasEnded = false;
    let read = 0;
    const program = {
      child,
      stdout: '',
      stderr: '',
      exitCode: once(child, 'close').then(([code, signal]) => {
        hasEnded = true;
        changes.emit('change');
        return code ?? signal;
      }),
      async printed(pattern) {
        for (;;) {
          const match = pattern.exec(program.stdout.slice(read));
          if (match) {
            read += match.index + match[0].length;
            return match;
          }
          if (hasEnded) throw new Error(`It never printed ${pattern}:\n${program.stdout}${program.stderr}`);
          await once(changes, 'change');
        }
      },
    };
    for (const name of ['stdout', 'stderr']) {
      child[name].setEncoding('utf8').on('data', (text) => {
        program[name] += text;
        changes.emit('change');
      });
    }
    started.push(program);
    return program;
  };
}
