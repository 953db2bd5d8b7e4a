import { expect } from 'chai';
import { chain, chord, chunks, group, signature, TaskRevokedError, UsageError, xmap, xstarmap } from 'lovage';
import { collect, failureOf, inEveryMode, range, start as startPlain, turn, whenScheduled } from '../helpers/apps.js';
import { blockUntilOpen, bump, cells, load, reaches } from '../helpers/cells.js';
import { withTasks } from './tasks.js';

inEveryMode('the options of a map', (open) => {
  const start = withTasks(open);
  const signal = AbortSignal.abort();

  for (const [how, call] of Object.entries({
    map: (t) => t.echo.map([1], { signal }).delay(),
    'a lazy map': (t) => t.echo.map([1].values(), { signal }).delay(),
    starmap: (t) => t.echo.starmap([[1]], { signal }).delay(),
    'task.chunks': (t) => t.echo.chunks([[1]], 1, { signal }).delay(),
    xmap: (t) => xmap(t.echo, [1], { signal }).delay(),
    xstarmap: (t) => xstarmap(t.echo, [[1]], { signal }).delay(),
    chunks: (t) => chunks([1], 1, t.sum.s(), { signal }).delay(),
    "a signature's map": (t) => t.args.s(2).map([1], { signal }).delay(),
    "a map's delay": (t) => t.echo.map([1]).delay({ signal }),
    'the delay of a chord over a map': (t) => chord(t.echo.map([1]), t.sum.s()).delay({ signal }),
    'the delay of a lazy group': (t) => group([t.echo.si(1)].values()).delay({ signal }),
    'the delay of immutable members': (t) => group(t.echo.si(1), t.echo.si(2)).delay({ signal }),
  })) {
    it(`has a signal take effect in ${how}`, async () => {
      expect(await failureOf(call(start().t))).to.be.instanceOf(TaskRevokedError);
    });
  }

  it('refuses an unknown option at once', () => {
    const { t } = start();
    expect(() => t.echo.map([1], 4)).to.throw(UsageError, 'the options argument is 4');
    expect(() => t.echo.map([1], { concurency: 1 })).to.throw(UsageError, 'Did you mean "concurrency"?');
    expect(() => t.echo.map([1]).delay({ signal, ordered: true })).to.throw(UsageError, 'unknown option "ordered"');
  });

  it('gives kwargs to each call, and an id to the map', async () => {
    const result = start()
      .t.args.map([1, 2], { kwargs: { k: 1 }, taskId: 'mine' })
      .delay();
    expect([result.id, await result]).to.deep.equal([
      'mine',
      [
        [1, { k: 1 }],
        [2, { k: 1 }],
      ],
    ]);
  });

  it('still ignores data that a map or an immutable signature is handed', async () => {
    const { t } = start();
    expect(await t.echo.map([1]).delay({ queue: 'nowhere', name: 'ann' })).to.deep.equal([1]);
    expect(await t.echo.map([1]).delay({ priority: 'high' })).to.deep.equal([1]);
    expect(await t.echo.si(1).delay({ queue: 'nowhere' })).to.equal(1);
    expect(await t.echo.si(1).delay({ url: 'a', signal })).to.equal(1);
    expect(Array.from([[1]], t.echo.map)).to.have.length(1);
    expect(await group([[1], [2, 3]].map(t.echo.map)).delay()).to.deep.equal([[1], [2, 3]]);
  });

  it('maps over any signature, and keeps that through JSON', async () => {
    const { t, app } = start();
    expect(await t.args.s('z').map([1, 2]).delay()).to.deep.equal([
      [1, 'z'],
      [2, 'z'],
    ]);
    expect(
      await t.args
        .s('z')
        .starmap([[1, 2]])
        .delay(),
    ).to.deep.equal([[1, 2, 'z']]);
    expect(
      await t.args
        .s('z')
        .chunks([[1], [2]], 1)
        .delay(),
    ).to.deep.equal([[[1, 'z']], [[2, 'z']]]);
    const json = JSON.stringify(chain(t.trim.s(), t.parse.s()).map([' 1 '], { priority: 2 }));
    expect(await signature(JSON.parse(json), { app }).delay()).to.deep.equal([1]);
  });
});

inEveryMode('the failure of a member', (open) => {
  const start = withTasks(open);
  const texts = [...range(300).map(String), 'three'];

  for (const [how, [call, memberIndex, line]] of Object.entries({
    'a map': [(t) => t.parse.map(texts).delay(), 300, "member 300: parse('three')"],
    'a lazy loop': [(t) => collect(t.parse.map(texts.values())), 300, "member 300: parse('three')"],
    'a later step': [(t) => chain(t.trim.s(), t.parse.s()).map(['1', ' x ']).delay(), 1, "member 1: trim(' x ')"],
    'a group of chains': [
      (t) => group(texts.map((text) => chain(t.trim.s(text), t.parse.s()))).delay(),
      300,
      "member 300: trim('three')",
    ],
    'a header': [(t) => chord([t.parse.s('1'), t.parse.s({ a: 1 })])(t.sum.s()), 1, 'member 1: parse({ a: 1 })'],
    chunks: [(t) => t.parse.chunks([['1'], ['2'], ['x']], 2).delay(), 1, "member 1 > 0: parse('x')"],
    'a replacement': [(t) => t.replaceWithParse.map(['1']).delay(), 0, "member 0: replaceWithParse('1')"],
    'a nested map': [(t) => t.parseAll.map([['1'], ['1', '2', 'x']]).delay(), 1, "member 2: parse('x')"],
  })) {
    it(`names its place and its item, in ${how}`, async () => {
      const error = await failureOf(call(start().t));
      expect(error).to.be.instanceOf(SyntaxError).and.include({ memberIndex, message: 'not a number' });
      expect(error.stack).to.include(`\n    --- ${line} ---`);
      expect(Object.keys(error)).to.deep.equal([]);
    });
  }

  it('has its place in a settled group that is inside another', async () => {
    const { t } = start();
    const [, [, outcome]] = await group(t.echo.s(1), t.parse.map(['1', 'x']).settled()).delay();
    expect(outcome.reason.memberIndex).to.equal(1);
    const [, , [inner]] = await group(t.echo.s(1), t.echo.s(1), t.parse.map(['x']).settled()).delay();
    expect(inner.reason.memberIndex).to.equal(0);
  });

  it('shows argsrepr in place of the item, wherever that is set', async () => {
    const { t } = start();
    const argsrepr = 'a secret';
    for (const canvas of [
      t.parse.map(['hunter2'], { argsrepr }),
      t.parse.s().set({ argsrepr }).map(['hunter2']),
      chain(t.trim.s().set({ argsrepr }), t.parse.s()).map(['hunter2']),
      chain(t.trim.s(), t.parse.s().set({ argsrepr })).map(['hunter2']),
    ]) {
      expect((await failureOf(canvas.delay())).stack)
        .to.include('(a secret)')
        .and.not.include('hunter2');
    }
  });

  it('hides an item that a parent task or an earlier step with argsrepr has passed on', async () => {
    const { t } = start();
    const argsrepr = 'a secret';
    for (const canvas of [
      t.parseAll.s(['hunter2']).set({ argsrepr }),
      chain(t.echo.s('hunter2').set({ argsrepr }), group(t.parse.s())),
    ])
      expect((await failureOf(canvas.delay())).stack)
        .to.include('parse(…)')
        .and.not.include('hunter2');
  });

  it('clips a long item, and keeps it on one harmless line', async () => {
    const { stack } = await failureOf(
      start()
        .t.parse.map([`\x1b[2J\n${'x'.repeat(1e6)}.txt`])
        .delay(),
    );
    const line = stack.split('\n').find((each) => each.includes('--- member'));
    expect(line)
      .to.match(/^ {4}--- member 0: parse\('\\x1B\[2J\\nx+…x+\.txt'\) ---$/)
      .and.have.length.below(230);
  });

  it("has the user's frames, and none of Lovage's", async () => {
    const { t } = start();
    for (const result of [t.parse.delay('x'), t.parseAll.delay(['x'])]) {
      const error = await failureOf(result);
      expect(error.stack).to.match(/parseNumber.*started from.*loops\.test\.js/s);
      expect(error.stack).not.to.match(/chunk-\w+\.cjs|lovage-\w+\.cjs|async_hooks/);
    }
  });

  it('leaves the error of a lone task without an index', async () => {
    expect(await failureOf(start().t.parse.delay('x'))).not.to.have.property('memberIndex');
  });
});

inEveryMode("an entry's item", (open) => {
  const start = withTasks(open);
  const itemsOf = async (canvas) => (await collect(canvas.entries({ ordered: true }))).map(({ item }) => item);

  it('is the very item of an array, on a failure too', async () => {
    const items = ['1', { not: 'text' }, ...range(500).map(String)];
    expect(await itemsOf(start().t.parse.map(items))).to.have.ordered.members(items);
  });

  it('is the slice or the list of arguments', async () => {
    const { t } = start();
    expect(await itemsOf(chunks([1, 2, 3], 2, t.sum))).to.deep.equal([[1, 2], [3]]);
    expect(await itemsOf(t.args.starmap([[1, 2]]))).to.deep.equal([[1, 2]]);
  });

  it('is given for the small primitives of a lazy source, and nothing else of it', async () => {
    const { t } = start();
    const items = ['a', { b: 1 }, 'c'.repeat(2000), ...range(500)];
    async function* slowly() {
      yield* items;
    }
    for (const source of [items.values(), slowly()])
      expect(await itemsOf(t.echo.map(source))).to.deep.equal(['a', undefined, undefined, ...range(500)]);
  });

  it('is there again in a second loop over the signature', async () => {
    const canvas = start().t.echo.map([1, 2]);
    expect([await itemsOf(canvas), await itemsOf(canvas)]).to.deep.equal([
      [1, 2],
      [1, 2],
    ]);
  });
});

inEveryMode('a loop over a settled group', (open) => {
  const start = withTasks(open);
  const texts = ['x', ...range(600).map(String)];
  const shown = (outcomes) => outcomes.map(({ status, value, reason }) => [status, value ?? reason.name]);
  const expected = [['rejected', 'SyntaxError'], ...range(600).map((n) => ['fulfilled', n])];

  for (const [how, read] of Object.entries({
    'the signature': (_, canvas) => collect(canvas.iterate({ ordered: true })),
    'the result': (_, canvas) => collect(canvas.delay().iterate({ ordered: true })),
    'a chain that ends in it': (t, canvas) => collect(chain(t.echo.s(1), canvas).iterate({ ordered: true })),
    'a task': (t, canvas) => t.loopOver.delay(canvas),
    join: (_, canvas) => canvas.delay().join(),
    entries: (_, canvas) => collect(canvas.entries({ ordered: true })),
  })) {
    it(`yields outcomes, through ${how}`, async () => {
      const { t } = start();
      expect(shown(await read(t, t.parse.map(texts).settled()))).to.deep.equal(expected);
    });
  }

  it('throws the failure of a step before it', async () => {
    const { t } = start();
    const error = await failureOf(collect(chain(t.parse.s('x'), t.echo.map([1]).settled())));
    expect(error).to.be.instanceOf(SyntaxError);
  });
});

inEveryMode('a loop over generators', (open) => {
  const start = withTasks(open);

  for (const name of ['find', 'findWrapped', 'findLater']) {
    it(`gets just what ${name} yields`, async () => {
      const { t } = start();
      expect(await collect(t[name].s('a\nb', 'a'))).to.deep.equal(['a']);
      expect(await collect(t[name].s('a\nb', 'z'))).to.deep.equal([]);
      expect(await collect(t[name].delay('a\nb', 'z'))).to.deep.equal([]);
      expect(await t.loopOver.delay(t[name].s('a\nb', 'z'))).to.deep.equal([]);
    });

    it(`refuses a map of ${name}, before it yields anything`, async () => {
      const { t } = start();
      const canvas = t[name].s('a').map(['z', 'a', 'a']);
      for (const error of [await failureOf(canvas.iterate().next()), await failureOf(t.loopOver.delay(canvas))])
        expect(error).to.be.instanceOf(UsageError).with.property('message').that.includes(`"${name}" is a generator`);
      expect(await collect(canvas.entries())).to.have.length(3);
      expect(await canvas.delay()).to.deep.equal([undefined, undefined, undefined]);
    });
  }
});

inEveryMode('idle() after an abort', (open) => {
  const start = withTasks(open);

  for (const [how, stop] of Object.entries({
    'a signal': async (t, state) => {
      const controller = new AbortController();
      const failed = failureOf(t.write.map([state], { signal: controller.signal }).delay());
      await reaches(state, 1);
      controller.abort();
      await failed;
    },
    'leaving a loop': async (t, state) => {
      const loop = t.write.map([state]).iterate();
      await reaches(state, 1);
      await loop.return();
    },
  })) {
    it(`waits for the body that was stopped by ${how}`, async () => {
      const { app, t } = start({ terminateGrace: '1m' });
      const state = cells(3);
      await stop(t, state);
      const idle = app.idle().then(() => load(state, 2));
      for (let i = 0; i < 20; i++) await turn();
      bump(state, 1);
      expect(await idle).to.equal(1);
    });
  }

  it('gives up on a body that never ends', async () => {
    const { app, t } = start({ terminateGrace: '10ms' });
    const state = cells();
    const result = t.never.delay(state);
    await reaches(state, 1);
    result.revoke({ terminate: true });
    await app.idle();
    expect(result.state).to.equal('REVOKED');
  });
});

whenScheduled('a loop that is stopped by purge()', (open) => {
  it('gets the value of every call that ran', async () => {
    const { app, t } = withTasks(open)();
    const counter = cells();
    let done = 0;
    for await (const { status, reason } of t.count.map(Array(20_000).fill(counter)).entries()) {
      if (status === 'rejected') expect(reason).to.be.instanceOf(TaskRevokedError);
      else if (++done === 5) app.purge();
    }
    expect(done).to.equal(load(counter)).and.be.below(20_000);
  });
});

describe('an abort while the program is busy', () => {
  it('keeps the value of a call that had ended', async () => {
    const { app, t } = withTasks(startPlain)({ threads: 1, concurrency: 2 });
    await app.warmUp();
    const [counter, state, stop] = [cells(), cells(), new AbortController()];
    const result = group(t.count.s(counter), t.never.s(state)).applyAsync({ signal: stop.signal });
    await Promise.resolve();
    blockUntilOpen(state);
    stop.abort();
    expect(result.results.map(({ state }) => state)).to.deep.equal(['SUCCESS', 'REVOKED']);
  });
});

whenScheduled('a loop with a progress bar', (open) => {
  const start = withTasks(open);
  const recorder = () => {
    const lines = [];
    return { lines, write: (text) => lines.push(text) };
  };

  it('ends with a line of totals', async () => {
    const stream = recorder();
    await collect(
      start()
        .t.parse.map(['1', 'x', '3'])
        .entries({ progress: { label: 'Parsing', stream } }),
    );
    expect(stream.lines.at(-1)).to.match(/^Parsing: 2\/3 done, 1 failed, .*in [\d.]+s\n$/);
  });

  it('revokes the rest on a break, and calls that stopped', async () => {
    const { t } = start();
    const stream = recorder();
    const canvas = group(t.echo.s(1), ...range(341).map(() => t.hold.s(cells())));
    for await (const _ of canvas.iterate({ progress: { stream } })) break;
    expect(stream.lines.at(-1)).to.match(/^1\/342 done, 341 stopped, /);
  });

  it('holds an endless source back', async () => {
    let read = 0;
    function* endless() {
      for (;;) yield read++;
    }
    const { app, t } = start();
    const loop = t.echo.map(endless()).iterate({ progress: { stream: recorder() } });
    await loop.next();
    await app.idle();
    expect(read).to.be.below(100);
    await loop.return();
  });

  it('refuses a wrong option before any work starts', () => {
    const { t } = start();
    expect(() => t.echo.map([1]).iterate({ progress: 3 })).to.throw(UsageError, 'option "progress" is 3');
    expect(() => t.echo.map([1]).iterate({ progress: { lable: 'x' } })).to.throw(UsageError, '"label"');
  });
});
