// The values in test/fixtures/stored-values.json, which holds them as each Redis format wrote them.
export class Shortage extends RangeError {}

export function storedValues() {
  const shared = { n: 1 };
  const cycle = { shared, again: shared };
  cycle.self = cycle;
  const memory = new Uint16Array([1, 2, 3, 4]).buffer;
  const error = Object.assign(new Shortage('none left', { cause: 'rain' }), { item: 'lovage', stack: 'the stack' });
  return {
    undefined: undefined,
    'minus zero': -0,
    'not a number': Number.NaN,
    bigint: -(2n ** 70n),
    'lone surrogate': '\ud800',
    plain: { a: [1, 2.5, 'three', null, true], b: { '\udc00': '書' } },
    records: [1, 2, 3].map((n) => ({ n: n * 1000, even: n === 2 })),
    leaves: [undefined, -0, -Infinity, 5n, 2n ** 64n, new Date(5), /a/gi, Object('a'), Object(1n)],
    'own __proto__': Object.assign(JSON.parse('{"__proto__":{"x":1}}'), { at: new Date(0) }),
    collections: new Map([[shared, new Set([shared, 2])]]),
    cycle,
    holes: Object.assign(new Array(3), { 1: 'x' }),
    sparse: Object.assign(new Array(1000), { 1: 'x', extra: true }),
    numbers: [Array.from({ length: 256 }, (_, i) => i / 4), [1, 2], [-1, 70_000]],
    'long text': ['é'.repeat(8192)],
    bytes: [Buffer.from('ab'), new Uint16Array(memory, 2, 2), new DataView(memory, 1), memory],
    error,
  };
}
