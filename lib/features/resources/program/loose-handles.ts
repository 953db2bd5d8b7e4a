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

const CHECK_MS = 10;
/** A socket counts as active for this long after it has received data, since a reply may come in pieces. */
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
  /** The socket's `bytesWritten` when it last received something. */
  answered: number;
  /** When the socket last received something, or was seen to have written more. */
  activeAt: number;
  written: number;
}

const all = new Set<LooseHandles>();

export class LooseHandles implements ResourceHandles {
  private state: 'opening' | 'open' | 'closing' = 'opening';
  private made: WeakRef<Handle>[] = [];
  private unreferenced: WeakRef<Handle>[] = [];
  /** The resource's sockets, by async id. */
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
      before: (id) => this.noteActivity(id),
    }).enable();
  }

  get awaitsReply(): boolean {
    return this.isUsedDirectly && [...this.sockets.values()].some(isActive);
  }

  noteUse(): void {
    if (currentTask() === undefined) this.isUsedDirectly = true;
  }

  unrefAll(): void {
    this.state = 'open';
    this.unreferenced = this.unreferenced.filter((each) => each.deref() !== undefined);
    for (const [id, { handle }] of this.sockets) if (handle.deref() === undefined) this.sockets.delete(id);
    for (const each of this.made.splice(0)) {
      const handle = each.deref();
      if (handle === undefined || handle.hasRef?.() === false) continue;
      handle.unref();
      this.unreferenced.push(each);
    }
  }

  refAll(): void {
    this.state = 'closing';
    this.made = this.unreferenced.splice(0);
    for (const handle of this.made) handle.deref()?.ref();
  }

  abandon(): void {
    this.hook.disable();
    all.delete(this);
    this.unrefAll();
  }

  /**
   * Once the resource is open, only sockets and servers count: a client that connects late or again, or a server that
   * first looks up its address. Any other handle may belong to a callback that the program gave the resource.
   */
  private add(id: number, type: string, handle: Handle): void {
    const isSocket = SOCKET.test(type);
    if (type === 'Immediate' || (this.state !== 'opening' && !isSocket && !SERVER.test(type))) return;
    const weak = new WeakRef(handle);
    this.made.push(weak);
    if (isSocket) this.sockets.set(id, { handle: weak, answered: 0, activeAt: 0, written: 0 });
    // Deferred, because the handle is still being constructed.
    if (this.state === 'open') soon(() => this.state === 'open' && this.unrefAll());
  }

  private noteActivity(id: number): void {
    const socket = this.sockets.get(id);
    if (socket === undefined) return;
    socket.answered = socket.written = socket.handle.deref()?.bytesWritten ?? 0;
    socket.activeAt = real.now();
  }
}

function isActive(socket: Socket): boolean {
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
      const timer = real.setInterval(() => isInUse() || real.clearTimeout(timer), CHECK_MS);
    }
  };
  process.on('beforeExit', () => inContext(undefined, onEmpty));
}
