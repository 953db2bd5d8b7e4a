/** A service is the main thread's half of an add-on, such as `lovage/otel`, which its half in a task thread calls. */

export interface Service {
  handle(message: unknown): unknown;
  /** The thread is gone. */
  close(why: string): void;
}

export const serviceMakers = new Map<string, () => Service>();

/** The services of one thread, each made when it is first called. */
export class Services {
  private readonly made = new Map<string, Service | undefined>();

  /** `undefined` if the program has no such service. */
  handle(name: string, message: unknown): unknown {
    if (this.made.get(name) === undefined) this.made.set(name, serviceMakers.get(name)?.());
    return this.made.get(name)?.handle(message);
  }

  close(why: string): void {
    for (const service of this.made.values()) service?.close(why);
  }
}

/** How an add-on in a task thread calls its service. */
export interface ServiceClient {
  /** Blocks until the answer comes. */
  ask(name: 'service', service: string, message: unknown): unknown;
  request(name: 'service', service: string, message: unknown): void;
}
