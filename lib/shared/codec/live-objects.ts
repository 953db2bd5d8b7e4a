/**
 * Objects that stand for something open in their thread. A copy of their fields would look whole and do nothing. They
 * are recognised by their methods, so that no module need be loaded and libraries' own streams count too.
 */
const LIVE: readonly (readonly [what: string, methods: readonly PropertyKey[], instead: string])[] = [
  ['a socket', ['on', 'address', 'connect'], 'its address, or the data that it carries'],
  ['a server', ['on', 'address', 'listen'], 'its address'],
  ['a stream', ['on', 'emit', 'pipe'], 'its path, or the data that it carries'],
  ['a stream', ['getReader', 'pipeTo'], 'its address, or the data that it carries'],
  ['a stream', ['getWriter', 'abort'], 'its address, or the data that it carries'],
  ['a child process', ['on', 'kill', 'spawn'], 'its command, or its output'],
  ['a file handle', ['on', 'createReadStream', 'datasync'], 'its path'],
  ['an open directory', ['readSync', 'closeSync', Symbol.asyncIterator], 'its path'],
  ['a readline interface', ['on', 'question', 'prompt'], 'its lines'],
  ['an HTTP agent', ['on', 'createConnection', 'addRequest'], 'its options'],
  ['a message port', ['postMessage', 'ref', 'unref'], 'the messages themselves'],
  ['an open handle', ['on', 'ref', 'unref'], 'what is needed to open another'],
  ['an open handle', ['close', 'ref', 'unref', 'getAsyncId'], 'what is needed to open another'],
  ['a timer', ['hasRef', 'ref', 'unref'], 'its delay'],
];

/** The end of a sentence that says what a live object is and what to send instead. Undefined for any other object. */
export function describeLive(prototype: object): string | undefined {
  const live = LIVE.find(([, methods]) => methods.every((method) => method in prototype));
  return live && `is ${live[0]}, which works only where it was made. Send ${live[2]} instead`;
}
