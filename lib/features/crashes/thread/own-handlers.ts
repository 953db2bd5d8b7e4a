/** Stands between Node and the handlers that the program's own code installs for uncaught errors in a thread. */

/** Each method is called in the async context of the error. */
export interface ErrorObserver {
  /** True for an error that only unwinds the caller of `process.exit`. No handler gets it. */
  isExit(error: unknown): boolean;
  /** The error had no handler, or a handler threw it. */
  unhandled(error: unknown): void;
  /** The error ends nothing by itself. But a task may be waiting for the code that it has cut short. */
  handled(error: unknown, isRejection: boolean): void;
}

type Emit = (event: unknown, ...args: unknown[]) => boolean;

const { nextTick } = process;

/**
 * Node ends a thread whose handler throws, with every task on it, and has no event for that. So this wraps the two
 * functions through which handlers are called.
 */
export class OwnHandlers {
  private depth = 0;

  constructor(private readonly observer: ErrorObserver) {
    const emitter = process as unknown as { emit: Emit };
    const emit = emitter.emit.bind(process);
    emitter.emit = (event, ...args): boolean => {
      if (event === 'uncaughtException') return this.onException(args, () => emit(event, ...args));
      if (event === 'uncaughtExceptionMonitor') return this.onMonitor(args, () => emit(event, ...args));
      if (event === 'unhandledRejection') return this.onRejection(args, () => emit(event, ...args));
      return emit(event, ...args);
    };
    const setCapture = process.setUncaughtExceptionCaptureCallback;
    process.setUncaughtExceptionCaptureCallback = (capture): void =>
      setCapture(typeof capture === 'function' ? (error) => void this.call(error, () => capture(error)) : capture);
    process.on('uncaughtException', this.ownListener);
  }

  /** A handler is on the stack. */
  get isRunning(): boolean {
    return this.depth > 0;
  }

  /** Acts only if a library has put back the `process.emit` that it found before this thread's entry ran. */
  private readonly ownListener = (error: unknown): void => {
    if (!this.isRunning && !this.observer.isExit(error)) this.observer.unhandled(error);
  };

  private onException([error, origin]: unknown[], emit: () => boolean): boolean {
    if (this.observer.isExit(error)) return true;
    // Counted first, since a handler may remove itself.
    if (process.listeners('uncaughtException').every((each) => each === this.ownListener))
      this.observer.unhandled(error);
    else if (this.call(error, emit)) this.observer.handled(error, origin === 'unhandledRejection');
    return true;
  }

  /** With a capture callback, which `node:domain` also uses, this is the only event that Node emits. */
  private onMonitor([error, origin]: unknown[], emit: () => boolean): boolean {
    if (this.call(error, emit) && process.hasUncaughtExceptionCaptureCallback())
      this.observer.handled(error, origin === 'unhandledRejection');
    return true;
  }

  private onRejection([reason]: unknown[], emit: () => boolean): boolean {
    if (this.observer.isExit(reason)) return true;
    // Also with no handler, since `--unhandled-rejections=warn` keeps a rejection from becoming an exception.
    this.observer.handled(reason, true);
    this.depth++;
    try {
      return emit();
    } catch (thrown) {
      // Node would make this an uncaught exception too, but outside the context that names its task.
      nextTick(() => {
        throw thrown;
      });
      return true;
    } finally {
      this.depth--;
    }
  }

  /** False if the error needs no more attention: it is an exit, or a handler has thrown in its place. */
  private call(error: unknown, handlers: () => unknown): boolean {
    if (this.observer.isExit(error)) return false;
    this.depth++;
    try {
      handlers();
    } catch (thrown) {
      // A `process.exit` has already failed the task of this context, but another may be the one that waits.
      if (this.observer.isExit(thrown)) return true;
      this.observer.unhandled(thrown);
      return false;
    } finally {
      this.depth--;
    }
    return true;
  }
}
