import { expect } from 'chai';
import { chain, chord, group, signature, xmap } from 'lovage';
import { failureOf, inEveryMode, start, whenScheduled } from '../helpers/apps.js';
import { requestTests } from '../shared/request.js';

inEveryMode('self.request', (start) => requestTests(start));

describe('argsrepr', () => {
  const hidden = { argsrepr: '***' };

  it('covers the errbacks in a diagram', () => {
    const { t } = start();
    const diagram = t.echo.s().linkError(t.args.s('hunter2')).set(hidden).toMermaid();
    expect(diagram).to.include('args').and.not.to.include('hunter2');
  });

  it('stands for the arguments in the text and the diagram of any canvas', () => {
    const { app, t } = start();
    const call = () => t.echo.s('hunter2');
    const canvases = [
      call().set({ ...hidden, kwargs: { again: 'hunter2' } }),
      chain(call(), chord([call()], call())).set(hidden),
      group(call().set(hidden)),
      t.add.s().link(call().set(hidden)),
      t.echo.map(['hunter2']).set(hidden),
      xmap(chain(t.echo.s().set(hidden), t.echo), ['hunter2']),
    ];
    for (const canvas of canvases) {
      for (const each of [canvas, signature(canvas.toJSON(), { app })])
        expect(`${each} ${each.toMermaid()}`).not.to.include('hunter2');
    }
    expect(String(chain(canvases[0], t.add.s(1)))).to.equal('echo(***) | add(1)');
    expect(String(signature({ task: 'a', options: { argsrepr: '(1,)', kwargsrepr: '{}' } }))).to.equal('a((1,), {})');
  });

  it('keeps them out of the errors of a wrong call', () => {
    const { t } = start();
    expect(() => t.echo.applyAsync('hunter2', hidden)).to.throw(/^(?!.*hunter2).*Expected an array/);
    expect(() => t.echo.starmap(['hunter2']).applyAsync(hidden)).to.throw(/^(?!.*hunter2).*Expected an array/);
  });
});

whenScheduled('argsrepr and stamps', (start) => {
  it('are in the entries of inspect(), and stay on a dead letter', async () => {
    const { app, t } = start({ deadLetterMax: 1 });
    t.echo.s('hunter2').stamp({ a: 1 }).applyAsync({ argsrepr: '***', countdown: '1h' });
    const [entry] = app.inspect().scheduled;
    expect(entry).to.deep.include({ argsrepr: '***', stamps: { a: 1 } });
    expect(JSON.stringify(entry)).not.to.include('hunter2');
    await failureOf(t.boom.s('hunter2').stamp({ a: 1 }).applyAsync({ argsrepr: '***' }));
    expect(app.deadLetters()[0].signature.toJSON().options).to.deep.equal({
      argsrepr: '***',
      a: 1,
      stamped_headers: ['a'],
    });
  });
});
