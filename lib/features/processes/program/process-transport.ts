import type { Connection, ConnectionListener, Transport } from '../../../program/pool/connection.js';
import type { ProcessLimits } from './command.js';

type Connect = (listener: ConnectionListener, limits: ProcessLimits) => Connection;

/** A queue's child processes. Their code is loaded with the queue's first task, so threads never load it. */
export class ProcessTransport implements Transport {
  readonly kind = 'process';
  private start: Connect | undefined = undefined;
  private isLoading = false;

  constructor(private readonly limits: ProcessLimits) {}

  prepare(wake: () => void): boolean {
    if (this.start === undefined && !this.isLoading) void this.load().then(wake);
    return this.start !== undefined;
  }

  connect(listener: ConnectionListener): Connection {
    return (this.start as Connect)(listener, this.limits);
  }

  private async load(): Promise<void> {
    this.isLoading = true;
    try {
      const { ProcessConnection } = await import('./process-connection.js');
      this.start = (listener, limits) => new ProcessConnection(listener, limits);
    } catch (error) {
      this.start = () => {
        throw error;
      };
    }
  }
}
