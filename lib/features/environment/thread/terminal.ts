import type { Terminal } from '../protocol.js';

const METHODS = [
  'getColorDepth',
  'hasColors',
  'getWindowSize',
  'cursorTo',
  'moveCursor',
  'clearLine',
  'clearScreenDown',
] as const;

/** Gives a thread's stream the properties of the program's, by which the console and libraries choose colours. */
export function mirrorTerminal(stream: NodeJS.WriteStream, terminal: Terminal | undefined): void {
  if (terminal === undefined) {
    for (const name of ['isTTY', 'columns', 'rows', ...METHODS]) Reflect.deleteProperty(stream, name);
    return;
  }
  const isResized = stream.isTTY && (stream.columns !== terminal.columns || stream.rows !== terminal.rows);
  Object.assign(stream, terminal, { isTTY: true });
  for (const name of METHODS) {
    // Node's own methods need only `write` and the size. Their module is slow to load, and most tasks never ask.
    (stream[name] as unknown) ??= (...args: unknown[]): unknown =>
      Reflect.apply(process.getBuiltinModule('node:tty').WriteStream.prototype[name], stream, args);
  }
  if (isResized) process.nextTick(() => stream.emit('resize'));
}

/** Patches `tty.isatty` in a child process. Its descriptors are pipes, and libraries such as chalk ask about them. */
export function patchIsatty(): void {
  const tty = process.getBuiltinModule('node:tty');
  const { isatty } = tty;
  const streams = [undefined, process.stdout, process.stderr];
  Object.assign(tty, { isatty: (descriptor: number) => streams[descriptor]?.isTTY === true || isatty(descriptor) });
  process.getBuiltinModule('node:module').syncBuiltinESMExports();
}
