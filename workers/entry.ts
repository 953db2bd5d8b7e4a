/** A task thread's entry. Piscina calls it once, and from then on the thread talks over its own channels. */

import type { AppCore } from '../lib/api/app/app-core.js';
import { currentSide, setSide } from '../lib/api/app/side.js';
import { openApps } from '../lib/api/canvas/apps.js';
import { watchOnlyTasks } from '../lib/api/canvas/unstarted.js';
import { askForConstant } from '../lib/features/constants/thread/ask.js';
import { UncaughtErrors } from '../lib/features/crashes/thread/uncaught-errors.js';
import { adoptEnvironment } from '../lib/features/environment/thread/adopt.js';
import { forwardOutput, warnInProgram } from '../lib/features/environment/thread/output.js';
import { notePrinting, watchTopLevel } from '../lib/features/environment/thread/top-level.js';
import { Loader } from '../lib/features/loading/thread/loader.js';
import { TaskFinder } from '../lib/features/loading/thread/task-finder.js';
import { CallClient } from '../lib/features/nested-calls/thread/call-client.js';
import { HandleSweeper } from '../lib/features/nested-calls/thread/handle-sweeper.js';
import { ThreadRunner } from '../lib/features/nested-calls/thread/thread-runner.js';
import { AddonCalls } from '../lib/features/shutdown/thread/addon-calls.js';
import { flushPinoAtExit, releaseStartUpPorts, Shutdown } from '../lib/features/shutdown/thread/shutdown.js';
import { expectClasses } from '../lib/shared/codec/classes.js';
import { unpack } from '../lib/shared/codec/pack.js';
import { intern, type Share } from '../lib/shared/codec/shared.js';
import { fromWire } from '../lib/shared/codec/wire.js';
import { type Handshake, type Mail, Report, type Toolchain } from '../lib/shared/protocol/messages.js';
import { real } from '../lib/shared/util/timers.js';
import { JobReader } from './job-reader.js';
import { Loop, type Run } from './loop.js';
import type { MainChannel } from './main-channel.js';
import { ThreadChannel } from './thread-channel.js';

/** The main thread kills a thread by aborting a run, and such a run has no handshake. */
export function start({ handshake }: { handshake: Handshake | undefined }): void {
  if (handshake === undefined) return;
  releaseStartUpPorts();
  const channel = new ThreadChannel(handshake);
  serve(channel, handshake.toolchain, new AddonCalls(channel.memory.control));
}

/** Runs the tasks that come over the channel, in a thread or in a child process. */
export function serve(channel: MainChannel, toolchain: Toolchain, addonCalls?: AddonCalls): void {
  const finder = new TaskFinder(toolchain);
  const client = new CallClient(channel, finder);
  const loader = new Loader(channel, finder);
  const loop = new Loop(channel, loader, client);
  const shares = new Map<string, Share>();
  const jobs = new JobReader(loop.accept);
  const shutdown = new Shutdown(channel, addonCalls);
  const sweeper = new HandleSweeper(() => loop.pending.size > 0);
  const isAlone = (run: Run | undefined): boolean =>
    loop.pending.size === Number(run !== undefined && loop.pending.has(run.job.ticket)) && !client.feedsOthersThan(run);
  const mayExit = (run: Run | undefined): boolean =>
    addonCalls?.isEmpty !== false && (shutdown.hasBegun || isAlone(run));
  const uncaughtErrors = new UncaughtErrors(channel, loop, loader, mayExit);
  flushPinoAtExit();
  setSide({
    isProgram: false,
    runnerFor: (app) => new ThreadRunner(app as AppCore, client),
    askForConstant: (key) => askForConstant(client, key),
    services: client,
    waits: client.openings,
    pendingRuns: uncaughtErrors.applied,
  });
  // Node runs the program's `--import` and `--require` modules here too, before this entry. They may have made apps.
  for (const app of openApps() as AppCore[]) app.runner = currentSide().runnerFor(app);
  watchTopLevel(finder);
  forwardOutput({
    send: (descriptor, chunk) => channel.report(Report.Output, descriptor, chunk),
    onWrite: notePrinting,
    untimed: (wait) => channel.untimed(wait),
  });

  watchOnlyTasks(warnInProgram);

  function onMail(mail: Mail): unknown {
    switch (mail[0]) {
      case 'jobs':
        return jobs.read(mail);
      case 'notices':
        return client.notify(mail);
      case 'define':
        return loader
          .define(mail[1], mail[2], mail[3], () => mail[4] ?? client.ask('closureOf', mail[1]))
          .then(loop.proceed);
      case 'slots':
        return loop.setSlots(mail[1]);
      case 'abort':
        return loop.abort(mail[1], unpack(fromWire(mail[2])) as Error);
      case 'credit':
        return loop.runOf(mail[1])?.credit();
      case 'ping':
        return real.setImmediate(() => channel.report(Report.Pong, 0));
      case 'environment':
        return adoptEnvironment(mail[1]);
      case 'classes':
        return expectClasses(mail[1]);
      case 'share':
        return shares.set(mail[1].shared, intern(mail[1]));
      case 'unshare':
        shares.delete(mail[1]);
        return sweeper.sweepSoon();
      case 'forget':
        return jobs.forget();
      case 'collect':
        return sweeper.ask();
      case 'end':
        return shutdown.begin(mail[1]);
    }
  }

  channel.report(Report.Online, 0);
  channel.open({ onMail, onTurn: loop.proceed });
}
