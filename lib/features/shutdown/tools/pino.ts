/** pino flushes a buffered destination at exit in the main thread only, so this does it for a task thread. */

interface Destination {
  flushSync?(): void;
}

const destinations = new Set<WeakRef<Destination>>();
const known = new WeakSet<Destination>();
let streamSymbol: symbol | undefined;

/** Call with each logger that writes. */
export function flushAtExit(logger: object): void {
  const destination = destinationOf(logger);
  if (destination?.flushSync === undefined || known.has(destination)) return;
  if (destinations.size === 0) process.on('exit', flush);
  known.add(destination);
  destinations.add(new WeakRef(destination));
}

/** The key is `pino.symbols.streamSym`, which a child logger inherits. */
function destinationOf(logger: object): Destination | undefined {
  for (
    let at: object | null = logger;
    at !== null && !(streamSymbol && streamSymbol in logger);
    at = Object.getPrototypeOf(at)
  ) {
    streamSymbol = Object.getOwnPropertySymbols(at).find(({ description }) => description === 'pino.stream');
  }
  return streamSymbol && (logger as Record<symbol, Destination>)[streamSymbol];
}

function flush(): void {
  for (const destination of destinations) {
    try {
      destination.deref()?.flushSync?.();
    } catch {
      // The destination has been closed, or has not opened yet.
    }
  }
}
