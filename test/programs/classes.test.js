import { expect } from 'chai';
import { chain, SerializationError, UsageError } from 'lovage';
import { codec, encode } from '../codec/codec.js';
import { failureOf, next, range, start } from '../helpers/apps.js';
import { runScript } from '../helpers/scripts.js';
import { Arrow, define, Money, Overdrawn, Path, Stock, Vector } from './class-tasks.js';
import { inEveryModeWith } from './start.js';

inEveryModeWith(new URL('./class-tasks.js', import.meta.url), define, 'a registered class', (start) => {
  it('is kept at any depth, through a chain and in a map', async () => {
    const { same, length } = start();
    const money = new Money(new Vector(3, 4));
    const { list, again } = await chain(same.s({ list: [new Map([['k', money]])], again: money }), same.s()).delay();
    expect(list[0].get('k')).to.equal(again).and.be.instanceOf(Money).and.not.equal(money);
    expect(again.cents.length).to.equal(5);
    expect(await length.map(range(40).map((x) => ({ vector: new Vector(x, 0) }))).delay()).to.deep.equal(range(40));
  });

  it('keeps cycles, what a built-in parent holds, and URLs', async () => {
    const { same } = start();
    const vector = new Vector(1, 2);
    vector.self = vector;
    const url = new URL('https://example.com/a?b=é#c');
    const [copy, stock, path, link] = await same.delay([vector, new Stock([['a', 1]]), Path.of(1, vector), url]);
    expect(copy.self).to.equal(copy).and.be.instanceOf(Vector);
    expect([stock.constructor, stock.get('a'), stock.unit]).to.deep.equal([Stock, 1, 'kg']);
    expect([path.constructor, path.length, path[1] === copy]).to.deep.equal([Path, 2, true]);
    expect([link.constructor, link.href]).to.deep.equal([URL, url.href]);
  });

  it('says nothing about a subclass', async () => {
    const copy = await start().same.delay(new Arrow(1, 2));
    expect(Object.getPrototypeOf(copy)).to.equal(Object.prototype);
  });

  it('is kept by an error, its fields and an errback', async () => {
    const { app, withdraw, missingOf } = start();
    const errback = next(app, 'task-succeeded');
    const error = await failureOf(withdraw.s(new Money(7)).linkError(missingOf.s()).delay());
    expect([error.missing.cents, error.at.length, error.help.pathname]).to.deep.equal([7, 5, '/help']);
    expect(error).to.be.instanceOf(Overdrawn);
    expect(error.stack).to.include('class-tasks.js').and.not.include('decode');
    expect(Object.keys(error)).to.deep.equal(['at', 'help']);
    expect((await errback).result).to.equal(7);
  });

  it('fails one task when its data cannot be written or read', async () => {
    const { same } = start();
    const sending = (sent) => Object.assign(new Money(1), { sent });
    const loop = sending({});
    loop.sent.back = loop;
    for (const [value, text] of [
      [loop, 'args[0].encode().back is inside the data that its own encode() gives'],
      [sending({ f() {} }), 'args[0].encode().f is a function'],
      [sending('bad'), 'The decode() of class "Money" threw: not an amount'],
    ]) {
      const error = await failureOf(same.delay(value));
      expect(error).to.be.instanceOf(SerializationError);
      expect(error.message).to.include(text);
    }
  });
});

describe('registerClass', () => {
  it('refuses what it could not keep', () => {
    const { app } = start();
    const twin = () => class Twin {};
    app.registerClass(twin());
    app.registerClass(twin(), { name: 'OtherTwin' });
    for (const [args, text] of [
      [[twin()], 'another class is registered as "Twin"'],
      [[Money], 'has #private members'],
      [[class Child extends Money {}], 'has #private members'],
      [[class Bytes extends Uint8Array {}], 'has the state of a Uint8Array'],
      [[class {}], 'has no name'],
      [[Vector, { encode: String }], 'Give both'],
      [[() => {}], 'Expected a class'],
      [[Map], 'Expected a class'],
    ])
      expect(() => app.registerClass(...args)).to.throw(UsageError, text);
  });

  it("lets a factory's next app bring a new class of the same name", () => {
    const make = () => start().app.registerClass(class Made {});
    expect(make()).not.to.equal(make());
  });

  it('says where to call it, when a thread has not seen the call', async () => {
    const { stdout } = await runScript({
      'tasks.mjs': `import { createApp } from 'lovage';
        export const app = createApp({ threads: 1 });
        export class Point {}
        export const make = app.task('make', () => [new Point()]);
        export const take = app.task('take', (point) => 1);`,
      'main.mjs': `import { app, make, Point, take } from './tasks.mjs';
        console.log(await make.delay());
        app.registerClass(Point);
        for (const call of [make.s(), take.s(new Point())]) await call.delay().catch((error) => console.log(error.message));`,
    });
    expect(stdout).to.match(
      /^\[ \{\} \]\n.*result\[0\] is a Point, a class that the program has registered and this thread has not/,
    );
    expect(stdout).to.match(
      /instance of "Point", a class that is not registered .*\nCall app.registerClass\(\) for it at the top level/,
    );
  });

  it('is not needed by a reader that only passes instances on', () => {
    const conversion = { encode: ({ cents }) => cents, decode: (cents) => new Money(cents) };
    const add = (swap) => {
      codec.addClass({ name: 'V', prototype: Vector.prototype, conversion: swap ? conversion : undefined });
      codec.addClass({ name: 'M', prototype: Money.prototype, conversion: swap ? undefined : conversion });
    };
    add(false);
    const written = encode([new Vector(3, 4), new Money(9)]);
    add(true);
    expect(() => codec.unpackStrictly(written)).to.throw('registered otherwise');
    const passedOn = encode(codec.unpack(written));
    add(false);
    const [vector, money] = codec.unpackStrictly(passedOn);
    expect([vector.length, money.cents]).to.deep.equal([5, 9]);
  });
});
