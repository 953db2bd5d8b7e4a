import { AsyncLocalStorage } from 'node:async_hooks';
import { type App, createApp, group, type Resource, type Shared } from 'lovage';
import { instrument } from 'lovage/otel';
import { type } from './expect.js';

const app = createApp();

class Money {
  private constructor(readonly cents: number) {}

  static of(cents: number): Money {
    return new Money(cents);
  }
}

type(app.registerClass(Money)).is<typeof Money>();
app.registerClass(Money, {
  encode: (money) => [money.cents] as const,
  decode(data) {
    type(data).is<readonly [number]>();
    return Money.of(data[0]);
  },
});
// @ts-expect-error Property 'decode' is missing
app.registerClass(Money, { encode: (money: Money) => money.cents });
// @ts-expect-error not assignable to type 'Money'
app.registerClass(Money, { encode: (money) => money.cents, decode: (cents) => cents });

const db = app.resource(
  'db',
  async () => ({ count: async () => 1, end() {} }),
  (client) => client.end(),
);
type(await (await db.get()).count()).is<number>();
db.stub({ count: async () => 2 })();
// @ts-expect-error not assignable to type 'Promise<number>'
db.stub({ count: () => 'two' });
type(app.resource('answer', () => 42)).is<Resource<number>>();

const price = app.task('price', (item: string, { prices }: { prices: Map<string, number> }) => prices.get(item) ?? 0);
{
  using prices = app.share(new Map([['tea', 2]]));
  type(prices).is<Shared<Map<string, number>>>();
  type(await price.delay('tea', { prices })).is<number>();
  type(await price.s(app.share({ prices })).delay('tea')).is<number>();
}
// @ts-expect-error not assignable to type 'Map<string, number>'
price.delay('tea', { prices: app.share(new Map([['tea', 'two']])) });
// @ts-expect-error parameter of type 'object'
app.share('text');

const requests = app.carry(new AsyncLocalStorage<{ id: string; say(): void }>(), {
  encode: ({ id }) => id,
  decode: (id) => ({ id: id.trim(), say() {} }),
});
type(requests.getStore()?.id).is<string | undefined>();
// @ts-expect-error not assignable to type '{ id: string; }'
app.carry(new AsyncLocalStorage<{ id: string }>(), { encode: ({ id }) => id, decode: (id) => id });

const double = app.task('double', (n: number) => n * 2);
type(await app.broadcast(double.s(1))).is<number[]>();
// @ts-expect-error This signature still needs arguments
app.broadcast(double.s());

for await (const n of double.map([1, 2]).set({ concurrency: 2 })) type(n).is<number>();
type(await group(double.map([1, 2])).delay()).is<[number[]]>();
type(instrument(app)).is<App>();
