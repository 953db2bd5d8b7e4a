// Tasks that throw or return values which resist being read. A thread imports this file, and makes them by name.
import { PassThrough } from 'node:stream';
import { createApp } from 'lovage';

export class ParseError extends SyntaxError {}

const fail = () => {
  throw new Error('not now');
};
const withGetter = (target, key, get) => Object.defineProperty(target, key, { get, enumerable: true });
const everyTrapThrows = (target) => new Proxy(target, new Proxy({}, { get: () => fail }));
const endless = () => withGetter(withGetter({}, 'left', endless), 'right', endless);

function revoked() {
  const { proxy, revoke } = Proxy.revocable({}, {});
  revoke();
  return proxy;
}

export function nested(depth, wrap = (next) => ({ next })) {
  let value = null;
  for (let i = 0; i < depth; i++) value = wrap(value);
  return value;
}

const UNTOUCHABLE = {
  'a getter that throws': () => withGetter({}, 'a', fail),
  'a getter that throws a revoked proxy': () =>
    withGetter({}, 'a', () => {
      throw revoked();
    }),
  'a revoked proxy': revoked,
  'a proxy whose traps throw': () => everyTrapThrows({}),
};

export const UNREADABLE = { ...UNTOUCHABLE, 'a value with no end': endless };

const odd = (fields) => Object.assign(new Error('odd'), fields);

export const ODD_THROWS = {
  ...UNTOUCHABLE,
  'a message with no string form': () => odd({ message: { toString: 1, valueOf: 1 } }),
  'a symbol for a message': () => odd({ message: Symbol('m') }),
  'a deep list for a name': () => odd({ name: nested(50_000, (next) => [next]) }),
  'itself for a message': () => {
    const error = odd();
    return Object.assign(error, { message: error });
  },
  'a list for a stack': () => odd({ stack: ['a', 'b'] }),
  'an object for a stack': () => odd({ stack: { form: 5, toString: 1 } }),
  'fields that all throw': () =>
    ['stack', 'name', 'message', 'code'].reduce((e, key) => withGetter(e, key, fail), odd()),
  'an error that cannot be listed': () => new Proxy(odd(), { ownKeys: fail }),
  'an error behind a proxy whose traps throw': () => everyTrapThrows(odd()),
  'an error with no prototype': () => Object.setPrototypeOf(odd(), null),
  'a frozen error': () => Object.freeze(odd()),
  'an object that cannot be inspected': () => ({ [Symbol.for('nodejs.util.inspect.custom')]: fail }),
};

export function defineHostileTasks(app) {
  app.registerError(ParseError);
  return {
    returns: app.task('returns', (name) => [UNREADABLE[name]()]),
    throws: app.task('throwsOdd', (name) => {
      throw ODD_THROWS[name]();
    }),
    carries: app.task('carries', (what) => {
      const node = typeof what === 'number' ? nested(what) : UNREADABLE[what]();
      throw Object.assign(new ParseError('bad input'), { node, line: 7, near: ['a'] });
    }),
    deep: app.task('deep', (depth) => nested(depth)),
    timer: app.task('returnsTimer', () => ({ timer: setTimeout(() => {}, 0) })),
    refused: app.task('refused', () => {
      throw odd({ response: Object.assign(new PassThrough(), { statusCode: 404 }) });
    }),
    errback: app.task('errback', () => {}),
  };
}

defineHostileTasks(createApp());
