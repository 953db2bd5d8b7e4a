/** How a thread ends when it is asked to: as a program does, with its `exit` handlers, and within a bound. */

import { MessagePort } from 'node:worker_threads';
import type { MainChannel } from '../../../../workers/main-channel.js';
import { type ExitMode, Report, SHUTDOWN_MS } from '../../../shared/protocol/messages.js';
import { inContext } from '../../../shared/util/async-context.js';
import { real } from '../../../shared/util/timers.js';
import { closeResources, giveUpOn, unclosed } from '../../resources/resource.js';
import type { AddonCalls } from './addon-calls.js';

const CHECK_MS = 10;
/** Timers, sockets and servers may never end by themselves. They get this long after the last write. */
const QUIET_MS = 250;
/** The names that Node gives to a file operation, a write, a connect or a look-up that is under way. */
const REQUEST = /Req|^(Write|Shutdown|Connect|Send|Query)Wrap$/;

/**
 * Unreferences Piscina's ports, which would keep the event loop from running empty and which Piscina does not expose.
 * Where Node does not list them either, the thread ends after `QUIET_MS` instead.
 */
export function releaseStartUpPorts(): void {
  const handles = (process as { _getActiveHandles?(): unknown[] })._getActiveHandles?.() ?? [];
  for (const handle of handles) if (handle instanceof MessagePort) handle.unref();
}

export class Shutdown {
  private how: ExitMode | undefined = undefined;
  private readonly exit = process.exit.bind(process);
  private since = 0;
  private busyAt = 0;
  private hasEmittedBeforeExit = false;
  private isClosing = false;

  constructor(
    private readonly channel: MainChannel,
    private readonly addonCalls: AddonCalls | undefined,
  ) {}

  get hasBegun(): boolean {
    return this.how !== undefined;
  }

  begin(how: ExitMode): void {
    if (this.how === undefined) {
      this.since = this.busyAt = real.now();
      // Added now, so that it comes after the handlers of the user's modules.
      process.on('exit', () => this.channel.report(Report.Exiting, 0));
      if (how === 'drain' && unclosed.size > 0) void this.closeResources();
      else this.channel.keepThreadAlive(false);
      if (this.addonCalls) this.addonCalls.onNone = this.check;
      real.setInterval(this.check, CHECK_MS).unref();
    }
    if (this.how !== 'now') this.how = how;
    // Deferred, because this mail may have been read from inside a task's body.
    if (how === 'now') real.setImmediate(this.check);
  }

  private async closeResources(): Promise<void> {
    this.isClosing = true;
    await inContext(undefined, closeResources);
    this.isClosing = false;
    this.busyAt = real.now();
    this.channel.keepThreadAlive(false);
  }

  private readonly check = (): void => {
    if (this.addonCalls?.isEmpty === false) return;
    const now = real.now();
    const isLate = now - this.since > SHUTDOWN_MS.drain;
    if (isLate && this.isClosing) giveUpOn([...unclosed]);
    if (this.how === 'now' || isLate) this.exit();
    if (this.isClosing) return;
    const resources = process.getActiveResourcesInfo();
    // Node does not list compression or hashing. With nothing listed, only such work can be keeping the thread alive.
    if (resources.length === 0 || resources.some((name) => REQUEST.test(name))) this.busyAt = now;
    if (now - this.busyAt < QUIET_MS) return;
    if (this.hasEmittedBeforeExit) this.exit();
    // A logger may flush on this event, and gets a moment to begin.
    this.hasEmittedBeforeExit = true;
    this.busyAt = now - QUIET_MS + 2 * CHECK_MS;
    process.emit('beforeExit', 0);
  };
}

/** pino names each logger that writes on a diagnostics channel, which is how a thread learns that it is in use. */
export function flushPinoAtExit(): void {
  let pino: typeof import('../tools/pino.js') | undefined;
  process.getBuiltinModule('node:diagnostics_channel').subscribe('tracing:pino_asJson:start', (message) => {
    pino ??= require('../tools/pino.js') as typeof import('../tools/pino.js');
    pino.flushAtExit((message as { instance: object }).instance);
  });
}
