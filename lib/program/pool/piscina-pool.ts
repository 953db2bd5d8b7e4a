import { type MessagePort, SHARE_ENV, type Worker } from 'node:worker_threads';
import type { Piscina } from 'piscina';
import { startArguments } from '../../features/environment/program/arguments.js';
import { warnIfLimitsOverridden } from '../../features/environment/program/capture.js';
import type { ResourceLimits } from '../../shared/options/config.js';
import type { Handshake } from '../../shared/protocol/messages.js';
import type { Connection, ConnectionListener, Transport } from './connection.js';
import { loadPiscina, threadEntry } from './install.js';
import { type Lease, ThreadConnection } from './thread-connection.js';

/** The thread that a run is meant for. A run with no `threadId` yet makes Piscina start a new thread. */
interface Address {
  threadId?: number;
}

/**
 * Node ends a thread that passes its heap limit by up to 16 MB at once, and aborts the process for more. One collection
 * can move a third of the young generation into the limited heap, so that third must fit. Node 24's would be 64 MB.
 */
const SAFE_YOUNG_MB = 48;

function withSafeYoungLimit(limits: ResourceLimits): ResourceLimits {
  if (limits.maxOldGenerationSizeMb === undefined) return limits;
  return { ...limits, maxYoungGenerationSizeMb: limits.maxYoungGenerationSizeMb ?? SAFE_YOUNG_MB };
}

/**
 * A queue's one Piscina pool, which starts, limits and ends its threads.
 *
 * A thread is leased with a run that hands it our channel. That run returns at once, because a pending one would keep
 * the process alive, and a blocked thread could never give it back. The load balancer keeps the lease instead: it
 * gives a run only to the thread that it is addressed to.
 */
export class PiscinaPool implements Transport {
  readonly kind = 'thread';
  private piscina: Piscina | undefined = undefined;

  constructor(private readonly resourceLimits: ResourceLimits | undefined) {}

  connect(listener: ConnectionListener): Connection {
    return new ThreadConnection(listener, (handshake, onExit) => this.lease(handshake, onExit));
  }

  private lease(handshake: Handshake, onExit: (cause: unknown, code: number) => void): Lease {
    this.piscina ??= this.open();
    const { piscina } = this;
    const before = new Set(piscina.threads);
    const address: Address = {};
    const waiting = new AbortController();
    let isReady = false;
    let cause: unknown;
    const onError = (error: unknown): void => {
      cause ??= error;
      // Piscina would go on starting threads for a run that waits for a dead one.
      if (!isReady) waiting.abort();
    };
    let worker: Worker | undefined;
    try {
      this.run(handshake, address, waiting.signal, [handshake.mail, handshake.parcels]).then(
        () => (isReady = true),
        () => worker?.terminate(),
      );
      worker = piscina.threads.find((thread) => !before.has(thread)) as Worker;
    } finally {
      if (worker === undefined) waiting.abort();
    }
    const { threadId } = worker;
    address.threadId = threadId;
    worker.on('error', onError).once('exit', (code) => {
      onError(undefined);
      onExit(cause, code);
    });
    const kill = (): void => {
      // An aborted run ends its thread, but no run can reach one that is still starting.
      if (!isReady) return void worker.terminate();
      if (!piscina.threads.includes(worker)) return;
      const ending = new AbortController();
      this.run(undefined, address, ending.signal, []).catch(() => {});
      ending.abort();
    };
    return { threadId, kill };
  }

  private run(
    handshake: Handshake | undefined,
    address: Address,
    signal: AbortSignal,
    ports: MessagePort[],
  ): Promise<void> {
    const task = { handshake, [loadPiscina().queueOptionsSymbol]: address };
    return (this.piscina as Piscina).run(task, { signal, transferList: ports as never });
  }

  private open(): Piscina {
    const Pool = loadPiscina();
    const { resourceLimits } = this;
    warnIfLimitsOverridden(resourceLimits);
    const piscina = new Pool({
      filename: threadEntry(),
      name: 'start',
      // `ThreadSet` limits the number of threads, since one that is finishing lives on beside its replacement.
      minThreads: 0,
      maxThreads: Number.MAX_SAFE_INTEGER,
      // Piscina would terminate an idle thread, whereas `ThreadSet` lets it exit gracefully.
      idleTimeout: Infinity,
      // The default blocks an idle thread, which would freeze its timers and sockets.
      atomics: 'disabled',
      recordTiming: false,
      env: SHARE_ENV as never,
      argv: startArguments(),
      loadBalancer: (task, workers) => {
        const { threadId } = (task as unknown as Record<symbol, Address>)[Pool.queueOptionsSymbol];
        return workers.find(({ id }) => id === threadId) ?? null;
      },
      ...(resourceLimits && { resourceLimits: withSafeYoungLimit(resourceLimits) }),
    });
    // The pool's event does not say which thread failed, so each lease listens to its own worker instead.
    return piscina.on('error', () => {});
  }
}
