// What only a child process can do, or survive.
import { execSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { writeFileSync, writeSync } from 'node:fs';
import { createApp, group } from 'lovage';
import { start } from '../helpers/apps.js';
import { blockUntilOpen, bump, open, workerId } from '../helpers/cells.js';
import { deathBy, deathOf, IS_WINDOWS, WAITING_PROGRAM } from './system.js';

const hoard = [];

function crash(way) {
  if (way === 'abort') process.abort();
  if (way === 'exit') process.exit(7);
  if (way === 'SIGSEGV' && IS_WINDOWS) process.reallyExit(deathBy(way) | 0);
  if (way?.startsWith('SIG')) process.kill(process.pid, way);
  // The signal may reach another of the process's threads, and take a moment.
  while (way);
}

function define(app) {
  const p = {};
  const task = (name, ...rest) => {
    p[name] = app.task(`p.${name}`, ...rest);
  };
  task('pid', () => process.pid);
  task('crash', (way, words) => {
    if (words) {
      console.error(`${words} in JavaScript`);
      writeSync(2, `${words} in C\n`);
    }
    crash(way);
  });
  task('countThenCrash', (counter, index, way) => {
    bump(counter, index);
    crash(way);
    return index;
  });
  task('catchCrash', (count) =>
    group(Array.from({ length: count }, (_, i) => p.crash.s(i === 0 ? 'SIGSEGV' : null)))
      .settled()
      .delay()
      .then((outcomes) => outcomes.map(({ reason }) => (reason ? deathOf(reason) : null))),
  );
  task('relayCrash', () => p.catchCrash.delay(1));
  task('yieldThenCrash', function* (count, way) {
    for (let i = 0; i < count; i++) yield i;
    crash(way);
  });
  task('readToCrash', async (way) => {
    let count = 0;
    try {
      for await (const _ of p.yieldThenCrash.delay(200, way)) count++;
    } catch (error) {
      return [count, deathOf(error)];
    }
  });
  task('waitOnThread', (gate) => p.block.applyAsync([gate], { queue: 'threads' }).get());
  task('block', (gate) => void blockUntilOpen(gate));
  task('writeNatively', (gate) => {
    for (let i = 0; i < 200; i++) {
      if (i === 2) open(gate);
      writeSync(2, Buffer.alloc(1e4, '.'));
    }
  });
  task('blockOnProgram', (pidFile) => {
    const code = 'fs.writeFileSync(process.env.PID_FILE, String(process.pid)); setTimeout(Object, 100_000)';
    execSync(`"${process.execPath}" -e "${code}"`, { env: { ...process.env, PID_FILE: pidFile } });
  });
  task('awaitProgram', async (pidFile) => {
    const program = spawn(...WAITING_PROGRAM);
    writeFileSync(pidFile, `${program.pid}\n`);
    await once(program, 'exit');
  });
  task('fill', (megabytes, gate) => {
    const bytes = Buffer.alloc(megabytes * 1e6, 1);
    if (gate) blockUntilOpen(gate);
    return bytes.length;
  });
  task('give', (megabytes) => Buffer.alloc(megabytes * 1e6, 1));
  task('fillHeap', () => {
    for (;;) hoard.push(new Array(1e5).fill(hoard.length + 0.5));
  });
  task('leak', (megabytes) => hoard.push(Buffer.alloc(megabytes * 1e6, 1)) && process.pid);
  task('chdir', (folder) => {
    process.chdir(folder);
    return process.cwd();
  });
  task('cwd', () => process.cwd());
  task('env', (name) => process.env[name]);
  task('hearSignal', async () => {
    const heard = once(process, 'SIGUSR2');
    process.kill(process.pid, 'SIGUSR2');
    return (await heard)[0];
  });
  task('chatter', () => process.send?.(['jobs', 1, 2]) ?? 'no channel');
  task('share', () => ({ list: [new Int32Array(new SharedArrayBuffer(4))] }));
  task('readShared', () => p.share.applyAsync([], { queue: 'threads' }).get());
  task('passShared', () => p.pid.applyAsync([{ cell: new SharedArrayBuffer(4) }], { queue: 'threads' }).get());
  return p;
}

if (workerId !== 0) define(createApp({ queues: { threads: {} } }));

const include = [new URL('../helpers/thread-tasks.js', import.meta.url), new URL(import.meta.url)];

/** The default queue has one process unless `config` says otherwise, and the queue `threads` has one thread. */
export function startProcesses(config) {
  const { app, t } = start({ processes: 1, queues: { threads: { threads: 1 } }, include, ...config });
  return { app, t, p: define(app) };
}
