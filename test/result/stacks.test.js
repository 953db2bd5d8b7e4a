import { expect } from 'chai';
import { chain, chord, group } from 'lovage';
import { failureOf, inEveryMode, range } from '../helpers/apps.js';
import { rough } from '../helpers/rough.js';

inEveryMode("an error's stack", (startAny) => {
  const start = rough(startAny);
  const texts = [...range(500).map(String), '{'];

  for (const [how, call] of Object.entries({
    delay: (t) => t.parse.delay('{'),
    apply: (t) => t.parse.apply(['{']),
    'a chain': (t) => chain(t.echo.s('{'), t.parse.s(), t.echo.s()).delay(),
    'a chord': (t) => chord(group(t.parse.s('{')))(t.echo.s()),
    'a replacement': (t) => t.sink.delay(1, t.parse.s('{').toJSON()),
    'a long map': (t) => t.parse.map(texts).delay(),
    'a loop': (t) => t.parse.map(['{'].values()).iterate().next(),
  })) {
    it(`shows the line that threw and then the caller, through ${how}`, async () => {
      const { t } = start();
      const { stack } = await failureOf(
        (function loadSettings() {
          return call(t);
        })(),
      );
      expect(stack).to.match(/parseText.*--- started from ---.*loadSettings/s);
    });
  }

  it('shows each caller on the way, through a task that awaits another', async () => {
    const { t } = start();
    const loadOrders = () => t.parseInside.delay('{');
    expect((await failureOf(loadOrders())).stack).to.match(/parseText.*outerBody.*loadOrders/s);
  });

  it('stays short, and keeps both its ends, through a long line of tasks', async () => {
    const { t } = start();
    const loadTree = () => t.parseBelow.delay(40, '{');
    const { stack } = await failureOf(loadTree());
    expect(stack).to.match(/parseText.*loadTree/s);
    expect(stack.split('--- started from ---')).to.have.length(6);
  });

  it("shows the caller of a call that comes at the end of another task's burst", async () => {
    const { t } = start();
    const burst = range(3000).map((n) => t.echo.delay(n));
    const loadLast = () => t.parse.delay('{');
    expect((await failureOf(loadLast())).stack).to.include('loadLast');
    await Promise.all(burst);
  });

  it('shows the caller of each of a hundred calls in a burst', async () => {
    const { t } = start();
    const loadAll = () => range(100).map(() => failureOf(t.parse.delay('{')));
    for (const { stack } of await Promise.all(loadAll())) expect(stack).to.include('loadAll');
  });
});
