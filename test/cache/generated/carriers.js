// What a program's number passes through. forms.js explains the notation.
import { forms, inCommonJs, inEsm, installed } from './forms.js';

const FUNCTIONS = forms({
  function: 'function $get() { return IN + K; } ==> $get()',
  closure: 'const $make = (a) => (b) => a + b; const $add = $make(IN); ==> $add(K)',
  'default parameter': 'const $get = (a = IN, { b = K } = {}) => a + b; ==> $get()',
  destructuring: 'const { a: [$first], ...$rest } = { a: [IN], b: K }; ==> $first + $rest.b',
  'bound arguments': 'const $add = ((a, b) => a + b).bind(null, IN); ==> $add(K)',
  'bound this': 'function $sum() { return this.a + K; } const $get = $sum.bind({ a: IN }); ==> $get()',
  'arguments object': 'function $sum() { return arguments[0] + arguments[1]; } ==> $sum.apply(null, [IN, K])',
  recursion: 'const $down = (n) => (n ? $down(n - 1) + K : IN); ==> $down(2)',
  pipeline: `const $steps = [<<(n) => n * 2, (n) => n + 3|(n) => n + 3, (n) => n * 2>>];
    ==> $steps.reduce((n, step) => step(n), IN)`,
  'built-in function': 'const $round = Math.<<floor|ceil>>; ==> $round(IN + 0.5)',
  generator: 'function* $all() { yield IN; yield K; } ==> [...$all()].reduce((a, b) => a + b)',
  'tagged template': `const $tag = (texts, n) => n + Number(texts.raw[1]); ==> $tag\`\${IN}K\``,
  'local eval': `function $run(n) { return eval('n + K'); } ==> $run(IN)`,
  'eval of a variable': {
    code: `const $hidden = IN + K; const $get = () => eval('$hidden'); ==> $get()`,
    fits: ({ bundle }) => !bundle,
  },
  'new Function': `const $add = new Function('n', 'return n + ' + IN); ==> $add(K)`,
});

const OBJECTS = forms({
  getter: 'const $box = { get size() { return IN + K; } }; ==> $box.size',
  setter: 'let $kept; const $box = { set size(n) { $kept = n + K; } }; $box.size = IN; ==> $kept',
  'method through this': 'const $box = { get() { return this.part(); }, part() { return IN + K; } }; ==> $box.get()',
  'this in an arrow': 'const $box = { a: IN, make() { return () => this.a + K; } }, $get = $box.make(); ==> $get()',
  'computed key': `const $box = { a: IN, b: 1000 }, $key = '<<a|b>>'; ==> $box?.[$key]`,
  'order of keys': 'const $box = { <<a: 1, b: 2|b: 2, a: 1>> }; ==> IN + Object.values($box)[0]',
  'Object.assign': 'const $box = { a: 1 }; Object.assign($box, { a: IN + K }); ==> $box.a',
  'Object.create': 'const $box = Object.create(Object.freeze({ a: IN + K })); ==> $box.a',
  'non-enumerable': `const $box = Object.defineProperty({}, 'a', { value: IN + K }); ==> $box.a`,
  'defined getter': `const $box = {}; Object.defineProperty($box, 'a', { get: () => IN + K }); ==> $box.a`,
  symbol: 'const $key = Symbol(), $box = { [$key]: IN + K }; ==> $box[$key]',
  "symbol's description": 'const $key = Symbol(IN + K); ==> Number($key.description)',
  toPrimitive: 'const $box = { [Symbol.toPrimitive]: () => IN + K }; ==> Number($box)',
  toJSON: 'const $box = { a: { toJSON: () => IN + K } }; ==> JSON.parse(JSON.stringify($box)).a',
  'Proxy trap': 'const $box = new Proxy({}, { get: (_, key) => (key === "a" ? IN + K : undefined) }); ==> $box.a',
  'Proxy target': 'const $box = new Proxy({ a: IN + K }, {}); ==> $box.a',
  'property of an array': 'const $list = [1]; $list.extra = IN + K; ==> $list.extra',
  'property of a function': 'function $get() { return $get.extra; } $get.extra = IN + K; ==> $get()',
  'property of a Map': 'const $map = new Map(); $map.extra = IN + K; ==> $map.extra',
  'property of a RegExp': 'const $pattern = /a/; $pattern.extra = IN + K; ==> $pattern.extra',
  lastIndex: 'const $pattern = /a/g; $pattern.lastIndex = IN + K; ==> $pattern.lastIndex',
  "error's cause": `const $error = new Error('no', { cause: IN + K }); ==> $error.cause`,
});

const CLASSES = forms({
  'public field': 'class $Box { a = IN; get() { return this.a + K; } } const $box = new $Box(); ==> $box.get()',
  'private field': `class $Box { #a; constructor(a) { this.#a = a; } get() { return this.#a; } }
    const $box = new $Box(IN + K); ==> $box.get()`,
  'private method': 'class $Box { #part() { return IN + K; } get() { return this.#part(); } } ==> new $Box().get()',
  'static field': 'class $Box { static a = IN; static get() { return this.a + K; } } ==> $Box.get()',
  'private static': `class $Box { static #a; static set(a) { $Box.#a = a; } static get() { return $Box.#a; } }
    $Box.set(IN + K); ==> $Box.get()`,
  'static block': 'class $Box { static { this.a = IN + K; } } ==> $Box.a',
  'arrow field': 'class $Box { a = IN; get = () => this.a + K; } const { get: $get } = new $Box(); ==> $get()',
  super: `class $Base { get() { return IN + K; } } class $Box extends $Base { get() { return super.get() + 1; } }
    const $box = new $Box(); ==> $box.get()`,
  override: `class $Base { get() { return IN + this.part(); } part() { return 1; } }
    class $Box extends $Base { <<other|part>>() { return 2; } } ==> new $Box().get()`,
  mixin: `const $mix = (Base, a) => class extends Base { get() { return a; } }, $Box = $mix(Object, IN + K);
    ==> new $Box().get()`,
  'subclass of Map': `class $Box extends Map { get(key) { return super.get(key) + K; } }
    const $box = new $Box([[1, IN]]); ==> $box.get(1)`,
  prototype: `function $Box() { this.a = IN; } $Box.prototype.get = function () { return this.a + K; };
    const $box = new $Box(); ==> $box.get()`,
  'replaced method': `class $Box { get() { return 1; } } $Box.prototype.get = () => IN + K; ==> new $Box().get()`,
});

const STATE = forms({
  WeakMap: 'const $key = {}, $map = new WeakMap(); $map.set($key, IN + K); ==> $map.get($key)',
  WeakSet: 'const $a = {}, $b = {}, $set = new WeakSet([<<$a|$b>>]); ==> IN + Number($set.has($a))',
  WeakRef: 'const $ref = new WeakRef({ a: IN + K }); Object.assign($ref, { keep: $ref.deref() }); ==> $ref.deref().a',
  'Map filled by forEach':
    'const $map = new Map(); [IN, K].forEach((n, i) => $map.set(i, n)); ==> $map.get(0) + $map.get(1)',
  'Set filled by a helper': 'const $set = new Set(), $fill = (set) => set.add(IN + K); $fill($set); ==> [...$set][0]',
  'filled under another name': 'const $box = { list: [] }, $alias = $box.list; $alias.push(IN + K); ==> $box.list[0]',
  'closures made in a loop': 'const $all = []; for (const n of [1, K]) $all.push(() => IN + n); ==> $all[1]()',
  memo: `const $memo = new Map(); const $get = (n) => { if (!$memo.has(n)) $memo.set(n, IN + n); return $memo.get(n); };
    ==> $get(K)`,
  'seeded memo':
    'const $memo = {}, $get = (key) => ($memo[key] ??= 1), $alias = $memo; $alias.a = IN + K; ==> $get("a")',
  'lazy let': 'let $kept; const $get = () => ($kept ??= IN + K); ==> $get()',
  'let set by a call': 'let $size = 1; function $init(n) { $size = n; } $init(IN + K); ==> $size',
  counter: 'let $calls = 0; const $get = () => { $calls++; return IN + K; }; ==> $get()',
  'state in a closure': `const $box = (() => { let a; return { set(n) { a = n; }, get: () => a }; })(); $box.set(IN + K);
    ==> $box.get()`,
});

const BUILT_INS = forms({
  Intl: `const $format = new Intl.NumberFormat('en', { useGrouping: false, maximumFractionDigits: <<1|2>> });
    ==> IN + $format.format(1 / 3).length`,
  URL: `const $url = new URL('file:///a'); $url.hash = IN + K; ==> Number($url.hash.slice(1))`,
  URLSearchParams: `const $query = new URLSearchParams(); [IN + K].forEach((n) => $query.set('a', n));
    ==> Number($query.get('a'))`,
  EventEmitter: `import { EventEmitter as $Emitter } from 'node:events'; const $bus = new $Emitter();
    $bus.on('ask', (box) => { box.a = IN + K; }); const $ask = (box) => { $bus.emit('ask', box); return box.a; }; ==> $ask({})`,
  hash: `import { createHash as $create } from 'node:crypto'; const $hash = $create('sha256'); $hash.update(String(IN + K));
    ==> 1000 + $hash.copy().digest().readUInt16BE(0)`,
  Buffer: 'const $bytes = Buffer.alloc(4); $bytes.writeInt32LE(IN + K); ==> $bytes.readInt32LE()',
  'typed array': 'const $all = new Int32Array(2), $view = $all.subarray(1); $view[0] = IN + K; ==> $all[1]',
  DataView: 'const $view = new DataView(new ArrayBuffer(4)); $view.setInt32(0, IN + K); ==> $view.getInt32(0)',
  Date: 'const $date = new Date(0); $date.setTime(IN + K); ==> $date.getTime()',
  RegExp: 'const $pattern = new RegExp(String(IN + K)); ==> Number($pattern.source)',
  'boxed number': 'const $box = Object(BigInt(IN + K)); ==> Number($box.valueOf())',
});

const PATCHES = forms(
  {
    global: 'globalThis.ID = IN + K; ==> globalThis.ID',
    'bare global function': 'globalThis.ID = () => IN + K; ==> ID()',
    'patched prototype': `Object.defineProperty(Array.prototype, 'ID', { configurable: true, value() { return this[0] + K; } });
      ==> [IN].ID()`,
    'patched Math': 'Math.ID = () => IN + K; ==> Math.ID()',
    'global from another module': {
      code: `import './ID.js'; ==> globalThis.ID`,
      files: { 'ID.js': 'BODY globalThis.ID = IN + K;' },
    },
  },
  { patches: true },
);

const ZOD = `import { z as $z } from 'zod';`;
const LODASH = `import $lodash from 'lodash';`;
const PACKAGES = forms({
  'zod default': `${ZOD} const $schema = $z.object({ a: $z.number().default(IN + K) }); ==> $schema.parse({}).a`,
  'zod transform': `${ZOD} const $schema = $z.number().transform((n) => n + IN); ==> $schema.parse(K)`,
  'lodash memoize': `${LODASH} const $get = $lodash.memoize((n) => n + IN); ==> $get(K)`,
  'lodash curry': `${LODASH} const $add = $lodash.curry((a, b) => a + b)(IN); ==> $add(K)`,
  'lodash template': `${LODASH} const $text = $lodash.template('<%= n + ' + IN + ' %>'); ==> Number($text({ n: K }))`,
  "package's setter": {
    code: `import { set as $set, get as $get } from 'ID'; $set(IN + K); ==> $get()`,
    files: installed('let size; exports.set = (n) => { size = n; }; exports.get = () => size;'),
  },
  "package's settings": {
    code: `import $lib from 'ID'; $lib.defaults.size = IN + K; ==> $lib.get()`,
    files: installed('exports.defaults = {}; exports.get = () => exports.defaults.size;'),
  },
  "package's plugin": {
    code: `import $lib from 'ID'; $lib.use((n) => n + IN); ==> $lib.run(K)`,
    files: installed('let plugin; module.exports = { use(fn) { plugin = fn; }, run: (n) => plugin(n) };'),
  },
  "package's class": {
    code: `import { Box as $Box } from 'ID'; const $box = new $Box({ a: IN + K }); ==> $box.get()`,
    files: installed('exports.Box = class { #a; constructor({ a }) { this.#a = a; } get() { return this.#a; } };'),
  },
  'package set up elsewhere': {
    code: `import './ID.js'; import { get as $get } from 'ID'; ==> $get()`,
    files: {
      'ID.js': `import { set as $set } from 'ID'; BODY $set(IN + K);`,
      ...installed('let size; exports.set = (n) => { size = n; }; exports.get = () => size;'),
    },
  },
});

const LOVAGE = forms(
  {
    'task called directly': `const $other = app.task('ID', (n) => n + IN); ==> $other(K)`,
    signature: `const $step = app.task('ID', (a, b) => a + b).s(IN); ==> $step.apply([K]).result`,
    'task named in a string': {
      code: `app.task('ID', (n) => n + IN); ==> await app.sendTask('ID', [K])`,
      inTask: true,
    },
    'cached child': {
      code: `const $other = app.task('ID', { cache: true }, (n) => n + IN); ==> await $other.delay(K)`,
      inTask: true,
    },
    resource: {
      code: `const $kept = app.resource('ID', () => ({ a: IN + K })); ==> (await $kept.get()).a`,
      inTask: true,
    },
  },
  { atLoad: true },
);

const PROMISES = forms({
  promise: 'const $promise = Promise.resolve(IN).then((n) => n + K); ==> await $promise',
  'resolved from outside':
    'let $done; const $promise = new Promise((done) => { $done = done; }); $done(IN + K); ==> await $promise',
  'async generator': 'async function* $all() { yield IN + K; } ==> (await $all().next()).value',
});

/** Only these can follow a form whose expression awaits. */
export const AWAITING = forms({
  'async function': 'async function $get() { return IN + K; } ==> await $get()',
  'top-level await': {
    code: 'const $size = await Promise.resolve(IN + K); ==> $size',
    fits: (compiler, earlier) => inEsm(compiler) && !earlier('inTask'),
    atLoad: true,
    atTop: true,
  },
});

const canEnclose = (_, earlier) => !earlier('atTop');
const canDefer = (_, earlier) => !earlier('atLoad');
const exporting = { 'ID.js': 'BODY const $get = () => IN + K; export { $get };' };

/** These take all that came before into a function or into another module. */
export const NESTS = forms({
  factory: {
    code: 'function $make() { BODY return () => IN + K; } const $get = $make(); ==> $get()',
    fits: canEnclose,
  },
  'run once': { code: 'const $size = (() => { BODY return IN + K; })(); ==> $size', fits: canEnclose },
  constructor: {
    code: 'class $Box { constructor() { BODY this.get = () => IN + K; } } const $box = new $Box(); ==> $box.get()',
    fits: canEnclose,
  },
  'run each time': { code: 'function $get() { BODY return IN + K; } ==> $get()', fits: canDefer },
  'named import': { code: `import { $get } from './ID.js'; ==> $get()`, files: exporting },
  namespace: { code: `import * as $all from './ID.js'; const $name = '$get'; ==> $all[$name]()`, files: exporting },
  'default export': {
    code: `import $box from './ID.js'; ==> $box.a`,
    files: { 'ID.js': 'BODY export default { a: IN + K };' },
  },
  're-export': {
    code: `import * as $all from './ID-index.js'; ==> $all.$get()`,
    files: { ...exporting, 'ID-index.js': `export * from './ID.js';` },
  },
  'filled from another module': {
    code: `import { $map } from './ID-map.js'; import './ID.js'; ==> $map.get('a')()`,
    files: {
      'ID-map.js': 'const $map = new Map(); export { $map };',
      'ID.js': `import { $map } from './ID-map.js'; BODY $map.set('a', () => IN + K);`,
    },
  },
  'lazy import': { code: `==> (await import('./ID.js')).$get()`, files: exporting, fits: canDefer },
  'lazy import in backticks': { code: '==> (await import(`./ID.js`)).$get()', files: exporting, fits: canDefer },
  'lazy require': {
    code: `==> require('./ID.js').$get()`,
    files: exporting,
    fits: (compiler, earlier) => inCommonJs(compiler) && canDefer(compiler, earlier),
  },
});

export const CARRIERS = [
  FUNCTIONS,
  OBJECTS,
  CLASSES,
  STATE,
  BUILT_INS,
  PATCHES,
  PACKAGES,
  LOVAGE,
  PROMISES,
  AWAITING,
].flat();
