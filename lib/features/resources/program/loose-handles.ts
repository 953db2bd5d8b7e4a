/**
 * Keeps a resource that is open on the main thread from keeping the program alive, without ending a program that is
 * waiting for it. The sockets, servers and timers that opening it made are unreferenced, and when the event loop runs
 * empty, this decides whether the program is over.
 */

import { type AsyncHook, createHook } from 'node:async_hooks';
import { openEngines } from '../../../program/engine/engine.js';
import { isAtRest } from '../../../program/graph/tree.js';
import { inContext } from '../../../shared/util/async-context.js';
import { currentTask } from '../../../shared/util/task-context.js';
import { real, soon } from '../../../shared/util/timers.js';
import type { ResourceHandles } from '../handles.js';
import { closeResources } from '../resource.js';

const LOOK_MS = 10;
/** A reply may come in pieces. */
const QUIET_MS = 100;
/** Not every write gets a reply, so one is awaited no longer than this. */
const REPLY_MS = 10_000;
const SOCKET = /^(TCP|PIPE)WRAP$/;
const SERVER = /^(TCP|PIPE)SERVERWRAP$/;

interface Handle {
  ref(): void;
  unref(): void;
  hasRef?(): boolean;
  readonly bytesWritten?: number;
}

interface Socket {
  readonly handle: WeakRef<Handle>;
  /** How much it had written when it last heard something. */
  answered: number;
  /** When it last heard something, or was seen to have written more. */
  activeAt: number;
  written: number;
}

const all = new Set<LooseHandles>();

export class LooseHandles implements ResourceHandles {
  private state: 'opening' | 'loose' | 'closing' = 'opening';
  private made: WeakRef<Handle>[] = [];
  private loosened: WeakRef<Handle>[] = [];
  /** By async id. */
  private readonly sockets = new Map<number, Socket>();
  private readonly hook: AsyncHook;
  /** Code outside any task has asked for the resource, and nothing says when that code is done with it. */
  private isUsedDirectly = false;

  constructor(isInside: () => boolean) {
    all.add(this);
    closeAtExit();
    this.hook = createHook({
      init: (id, type, _trigger, resource) => {
        if (type !== 'PROMISE' && 'unref' in resource && isInside()) this.add(id, type, resource as Handle);
      },
      before: (id) => this.heard(id),
    }).enable();
  }

  get awaitsReply(): boolean {
    return this.isUsedDirectly && [...this.sockets.values()].some(isTalking);
  }

  noteUse(): void {
    if (currentTask() === undefined) this.isUsedDirectly = true;
  }

  loosen(): void {
    this.state = 'loose';
    this.loosened = this.loosened.filter((each) => each.deref() !== undefined);
    for (const [id, { handle }] of this.sockets) if (handle.deref() === undefined) this.sockets.delete(id);
    for (const each of this.made.splice(0)) {
      const handle = each.deref();
      if (handle === undefined || handle.hasRef?.() === false) continue;
      handle.unref();
      this.loosened.push(each);
    }
  }

  tighten(): void {
    this.state = 'closing';
    this.made = this.loosened.splice(0);
    for (const handle of this.made) handle.deref()?.ref();
  }

  abandon(): void {
    this.hook.disable();
    all.delete(this);
    this.loosen();
  }

  /**
   * Once it is open, only sockets and servers count: a client that connects late or again, or a server that first looks
   * up its address. Anything else may be the work of a callback that the program gave it.
   */
  private add(id: number, type: string, handle: Handle): void {
    const isSocket = SOCKET.test(type);
    if (type === 'Immediate' || (this.state !== 'opening' && !isSocket && !SERVER.test(type))) return;
    const weak = new WeakRef(handle);
    this.made.push(weak);
    if (isSocket) this.sockets.set(id, { handle: weak, answered: 0, activeAt: 0, written: 0 });
    // It is still being constructed.
    if (this.state === 'loose') soon(() => this.state === 'loose' && this.loosen());
  }

  private heard(id: number): void {
    const socket = this.sockets.get(id);
    if (socket === undefined) return;
    socket.answered = socket.written = socket.handle.deref()?.bytesWritten ?? 0;
    socket.activeAt = real.now();
  }
}

function isTalking(socket: Socket): boolean {
  const written = socket.handle.deref()?.bytesWritten ?? 0;
  if (written > socket.written) [socket.written, socket.activeAt] = [written, real.now()];
  return real.now() - socket.activeAt < (written > socket.answered ? REPLY_MS : QUIET_MS);
}

/** Nothing else keeps the process alive for an eager task, and one of any app may be waiting on a resource. */
function hasEagerWork(): boolean {
  return openEngines().some(({ liveness }) =>
    liveness.workflows.some((workflow) => workflow.dispatcher.isEager && !isAtRest(workflow)),
  );
}

let isListening = false;

function closeAtExit(): void {
  if (isListening) return;
  isListening = true;
  const isInUse = (): boolean => all.size > 0 && (hasEagerWork() || [...all].some(({ awaitsReply }) => awaitsReply));
  const onEmpty = (): void => {
    if (!isInUse()) void (all.size > 0 && closeResources());
    else {
      const timer = real.setInterval(() => isInUse() || real.clearTimeout(timer), LOOK_MS);
    }
  };
  process.on('beforeExit', () => inContext(undefined, onEmpty));
}
