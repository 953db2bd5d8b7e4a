import type { Connection, ConnectionListener } from '../../../program/pool/connection.js';
import { unpack } from '../../../shared/codec/pack.js';
import { keep, type Packed } from '../../../shared/codec/parcel.js';
import { fromWire, type Wire } from '../../../shared/codec/wire.js';
import { heldUpMs } from '../../../shared/protocol/hold-ups.js';
import { type Mail, Report } from '../../../shared/protocol/messages.js';
import { types } from '../../../shared/util/builtins.js';
import { Deque } from '../../../shared/util/deque.js';
import { IS_WINDOWS } from '../../../shared/util/platform.js';
import { isFake } from '../../../shared/util/real-timers.js';
import { real } from '../../../shared/util/timers.js';
import { unwritten, writeChunk } from '../../environment/program/output.js';
import { MOST_UNWRITTEN, weightOf } from '../../environment/protocol.js';
import { preservesLinks } from '../../loading/module-path.js';
import { detectToolchain } from '../../loading/program/toolchain.js';
import type { Answer } from '../../nested-calls/protocol.js';
import { Cell, ControlFile } from '../control-file.js';
import { decodeFrame, encodeFrame, frameSplitter } from '../frames.js';
import { type ChildReport, Descriptor, monotonicMs, type OrdinaryMessage, type UrgentMessage } from '../messages.js';
import { Child, type ChildListener } from './child.js';
import type { ProcessLimits } from './command.js';
import { explainEnd, StderrTail } from './process-end.js';
import { replaceUnsendable } from './unsendable.js';
import { VariableTracker } from './variables.js';

/** While the program's output is full, this is how often the parent checks whether the child may print again. */
const OUTPUT_CHECK_MS = 4;

/** The parent's end of the transport to one child process. It does not keep the program alive. */
export class ProcessConnection implements Connection, ChildListener {
  readonly threadId: number;
  /** Killing a child in the middle of an addon's call cannot harm the program, so the executor need not wait. */
  readonly isInAddonCall = false;
  readonly needsEventLoop = IS_WINDOWS;
  private readonly control = ControlFile.create();
  private readonly child: Child;
  private readonly variables = new VariableTracker();
  private readonly stderr = new StderrTail();
  /** The reports that have been read from the pipe and not yet handled. */
  private readonly reports = new Deque<ChildReport>();
  private readonly split = frameSplitter((frame) => {
    for (const report of decodeFrame(frame) as ChildReport[]) this.reports.push(report);
  });
  private isInFrame = false;
  private isDraining = false;
  private isOutputFull = false;
  private wasKilled = false;
  private isClosed = false;

  constructor(
    private readonly listener: ConnectionListener,
    private readonly limits: ProcessLimits,
  ) {
    const toolchain = detectToolchain();
    const clockOffset = isFake(process.hrtime) ? undefined : real.origin + real.now() - monotonicMs();
    const hasOwnStdout = IS_WINDOWS || process.getBuiltinModule('node:tty').isatty(1);
    try {
      this.child = new Child(this.control, limits, hasOwnStdout, this);
    } catch (error) {
      this.control.close();
      throw error;
    }
    this.threadId = -this.child.pid;
    this.post(['reply', { toolchain, maxMemory: limits.maxMemory, clockOffset, hasOwnStdout, preservesLinks }]);
  }

  get isQuiet(): boolean {
    return this.reports.size === 0 && !this.isInFrame;
  }

  get isWaitingForProgram(): boolean {
    return this.control.readSteady(Cell.HeldUp + 1) !== 0;
  }

  get currentTicket(): number {
    return this.control.readSteady(Cell.CurrentTicket);
  }

  get heldUpMs(): number {
    // The start of the current wait is read before the total, so a wait that ends in between is never missed.
    const since = this.control.readSteady(Cell.HeldUp + 1);
    return heldUpMs({ heldUp: Float64Array.of(this.control.readSteady(Cell.HeldUp), since) });
  }

  send(mail: Mail, transfers?: ArrayBuffer[]): void {
    if (mail[0] === 'environment') {
      // The count of unwritten output is shared memory, which cannot cross. `paceOutput` does its job for a child.
      this.post([mail[0], { ...mail[1], unwritten: undefined }]);
      return;
    }
    const change = mail[0] === 'jobs' || mail[0] === 'define' ? this.variables.takeChange() : undefined;
    if (change !== undefined) this.post(change);
    replaceUnsendable(mail);
    this.post(mail, transfers);
  }

  answer(answer: Answer, transfers: ArrayBuffer[]): void {
    replaceUnsendable(answer);
    this.post(['reply', answer], transfers);
  }

  offer(firstTicket: number, count: number): void {
    this.control.offer(firstTicket, count);
  }

  claim(ticket: number): boolean {
    return this.control.withdraw(ticket);
  }

  drain(): number {
    // The program's `exit` event waits for this report, and on Windows the pipe cannot be read there.
    const hasUnreadExit = this.needsEventLoop && !this.child.isExiting && this.control.read(Cell.Exiting) === 1;
    if (hasUnreadExit) this.reports.push([Report.Exiting, 0, 0, 0]);
    return this.handleReports(true);
  }

  kill(): void {
    this.wasKilled = true;
    this.child.kill();
  }

  onReportBytes(chunk: Buffer): void {
    this.isInFrame = this.split(chunk);
    const count = this.handleReports(false);
    if (count > 0) this.listener.drained(count);
  }

  onOutput(descriptor: 1 | 2, chunk: Buffer): void {
    this.countOutput(descriptor, chunk);
    writeChunk(descriptor, chunk);
  }

  onEnd(exitCode: number | null, signal: NodeJS.Signals | null, error?: Error): void {
    this.handleReports(false);
    this.isClosed = true;
    const fatalMemory = this.control.readSteady(Cell.FatalMemory);
    const evidence = { exitCode, signal, error, fatalMemory, wasKilledByUs: this.wasKilled, stderr: this.stderr.text };
    try {
      this.listener.exited(error, exitCode ?? 1, explainEnd(evidence, this.limits));
    } finally {
      // The listener needs the file to take back the unstarted jobs, and to learn whose code ran last.
      this.control.close();
    }
  }

  private post(message: OrdinaryMessage | UrgentMessage, buffers: readonly ArrayBuffer[] = []): void {
    if (this.isClosed) return;
    const [kind] = message;
    const pipe = kind === 'abort' || kind === 'reply' || kind === 'outputFull' ? Descriptor.Urgent : Descriptor.Mail;
    for (const chunk of encodeFrame(message, buffers)) this.child.write(pipe, chunk);
  }

  /** A handler may lead back here, and must not then see later reports before its own has been handled. */
  private handleReports(readsFirst: boolean): number {
    if (this.isDraining || this.isClosed) return 0;
    this.isDraining = true;
    try {
      if (readsFirst) this.child.readNow();
      const count = this.reports.size;
      for (let report = this.reports.shift(); report !== undefined; report = this.reports.shift()) this.handle(report);
      return count;
    } finally {
      this.isDraining = false;
    }
  }

  private handle([kind, ticket, startedAt, runtime, isWire, sent]: ChildReport): void {
    const body = isWire ? fromWire(sent as Wire) : sent;
    if (kind === Report.Output) {
      // The listener unpacks it again, to write it.
      keep(body as Packed);
      const chunk = unpack(body as Packed);
      if (typeof chunk === 'string' || types.isUint8Array(chunk)) this.countOutput(ticket, chunk);
    }
    this.listener.onReport(kind, ticket, body, startedAt, runtime);
    if (kind === Report.Output && !this.isOutputFull) this.paceOutput();
    else if (kind === Report.Online) Child.endAllWithProgram();
    else if (kind === Report.Exiting) this.child.isExiting = true;
  }

  /** A thread adds its own output to `unwritten`. A child cannot reach that memory, so the parent does it. */
  private countOutput(descriptor: number, chunk: string | Uint8Array): void {
    Atomics.add(unwritten, descriptor, weightOf(chunk));
    if (descriptor === 2) this.stderr.add(chunk);
  }

  /** Tells the child when to stop printing and when to go on, so that a slow reader cannot fill memory. */
  private readonly paceOutput = (): void => {
    const isFull = unwritten[1] > MOST_UNWRITTEN || unwritten[2] > MOST_UNWRITTEN;
    if (isFull !== this.isOutputFull) this.post(['outputFull', isFull]);
    this.isOutputFull = isFull;
    if (isFull && !this.isClosed) real.setTimeout(this.paceOutput, OUTPUT_CHECK_MS).unref();
  };
}
