import { expect } from 'chai';
import { chain, chord, chunks, group, maybeSignature, signature, UsageError } from 'lovage';
import { start } from '../helpers/apps.js';
import { readFixture } from '../helpers/conformance.js';
import { program, runScript } from '../helpers/scripts.js';

describe('signature JSON', () => {
  it('writes what Celery writes', () => {
    const { app, t } = start();
    expect(t.add.s(2, 3).toJSON()).to.deep.equal({
      task: 'add',
      args: [2, 3],
      kwargs: {},
      options: {},
      subtask_type: null,
      immutable: false,
    });
    for (const { name, signature: json } of readFixture('celery-json.jsonl')) {
      expect(signature(json, { app }).toJSON(), name).to.deep.equal(json);
    }
  });

  it('keeps a value for each slice when chunks hands them to a group', async () => {
    const { app, t } = start();
    const canvas = chunks([1, 2, 3], 2, group(t.sum.s(), t.echo.s()));
    expect(await signature(canvas.toJSON(), { app }).delay()).to.deep.equal(await canvas.delay());
  });

  it('keeps options, in seconds and snake case, and drops a signal', () => {
    const { app, t } = start();
    const eta = new Date('2030-01-01T00:00:00Z');
    const options = {
      taskId: 'a',
      timeLimit: '250ms',
      eta,
      expires: '2m',
      headers: { a: 1 },
      signal: new AbortController().signal,
    };
    const json = JSON.parse(JSON.stringify(t.add.s().set(options).linkError(t.echo.s())));
    expect(json.options).to.deep.equal({
      task_id: 'a',
      time_limit: 0.25,
      eta: eta.toISOString(),
      expires: 120,
      headers: { a: 1 },
      link_error: [t.echo.s().toJSON()],
    });
    expect(signature(json, { app }).toJSON()).to.deep.equal(json);
  });

  it('reads a date as Celery writes it', () => {
    const { app, t } = start({ alwaysEager: true });
    const date = { __type__: 'datetime', __value__: '2030-01-01T02:00:00.500000+02:00' };
    const { options } = signature({ task: t.add.name, args: [1, 2], options: { eta: date, expires: date } }, { app });
    const time = Date.UTC(2030, 0, 1, 0, 0, 0, 500);
    expect([options.eta, options.expires].map((each) => new Date(each).getTime())).to.deep.equal([time, time]);
  });

  it('reads a time with no offset as UTC in JSON, as Celery does, and as local time in a call option', async () => {
    const main = `const at = (canvas) => canvas.toJSON().options;
      const dates = [
        { __type__: 'datetime', __value__: '2030-01-01T10:00:00.500000' },
        '2030-01-01 10:00:00',
        '2030-01-01T10:00',
        '2030-01-01T10:00:00-05:00',
        { __type__: 'date', __value__: '2030-01-01' },
      ];
      const read = dates.map((date) => signature({ task: 'noop', options: { eta: date, expires: date } }, { app }));
      const local = noop.s().set({ eta: '2030-01-01T10:00', expires: '2030-01-01T10:00' });
      console.log(JSON.stringify([...read, local, signature(local.toJSON(), { app })].map(at)));`;
    const tasks = `import { signature } from 'lovage'; const noop = app.task('noop', () => {});`;
    const { stdout, stderr } = await runScript(program(tasks, main), { env: { TZ: 'Asia/Tokyo' } });
    expect(stderr).to.equal('');
    const times = ['10:00:00.500', '10:00:00', '10:00:00', '15:00:00', '00:00:00', '01:00:00', '01:00:00'];
    const dates = times.map((time) => new Date(`2030-01-01T${time}Z`).toISOString());
    expect(JSON.parse(stdout)).to.deep.equal(dates.map((date) => ({ eta: date, expires: date })));
  });

  it('keeps settled groups, slices and keyword arguments', async () => {
    const { app, t } = start({ alwaysEager: true });
    const canvas = group(
      chord(group(t.echo.s(1)).settled(), t.echo.s()),
      chunks([1, 2, 3], 2, t.sum.s()),
      chain(t.args.s(), t.echo.s()).clone({ args: [1], kwargs: { a: 1 } }),
    );
    const expected = [[{ status: 'fulfilled', value: 1 }], 3, 3, [1, { a: 1 }]];
    expect(await canvas.delay()).to.deep.equal(expected);
    expect(await signature(JSON.parse(JSON.stringify(canvas)), { app }).delay()).to.deep.equal(expected);
  });

  it("reads Celery's own chunks, and ignores its transport options", async () => {
    const { app } = start({ alwaysEager: true });
    const kwargs = {
      task: { task: 'add' },
      it: [
        [1, 2],
        [3, 4],
      ],
      n: 1,
    };
    const json = { task: 'celery.chunks', subtask_type: 'chunks', kwargs, options: { reply_to: 'x', countdown: null } };
    expect(await signature(json, { app }).delay()).to.deep.equal([[3], [7]]);
  });

  for (const [text, message] of [
    ['{"task":5}', 'signature.task is 5'],
    ['{"task":"add","args":"12"}', 'signature.args'],
    ['{"task":"add","kwargs":[]}', 'signature.kwargs'],
    ['{"task":"add","immutable":"yes"}', 'signature.immutable'],
    ['{"task":"add","subtask_type":"constructor"}', 'subtask_type'],
    ['{"task":"add","options":{"countdown":"soon"}}', 'countdown'],
    ['{"task":"add","options":{"link":[7]}}', 'link[0]'],
    ['{"task":"add","__proto__":{}}', '__proto__'],
    ['{"task":"add","kwargs":{"__proto__":{"x":1}}}', '__proto__'],
    ['{"task":"add","options":{"headers":{"__proto__":{}}}}', '__proto__'],
    ['{"task":"celery.chain","subtask_type":"chain","kwargs":{"tasks":[]}}', 'at least one step'],
    ['{"task":"celery.group","subtask_type":"group","kwargs":{"tasks":[null]}}', 'tasks[0]'],
    ['{"task":"celery.chord","subtask_type":"chord","kwargs":{"header":[]}}', 'body'],
  ]) {
    it(`refuses ${text}`, () => {
      expect(() => signature(JSON.parse(text))).to.throw(UsageError, message);
    });
  }

  it('refuses to write a lazy source, and leaves it unread', async () => {
    const { t } = start({ alwaysEager: true });
    const canvas = t.double.map([1, 2].values());
    expect(() => canvas.toJSON()).to.throw(UsageError, 'lazy source');
    expect(await canvas.delay()).to.deep.equal([2, 4]);
  });

  it('passes signatures and nothing through maybeSignature', () => {
    const { t } = start();
    const call = t.add.s();
    expect([maybeSignature(call), maybeSignature(null), maybeSignature(undefined)]).to.have.ordered.members([
      call,
      null,
      undefined,
    ]);
  });

  it('prints as Celery does, with control characters escaped', () => {
    const { app, t } = start();
    expect(String(chain(t.add.s(2, 'a'), chord([t.echo.s()], t.sum.s())))).to.equal(
      "add(2, 'a') | chord(group(echo()), sum())",
    );
    expect(String(app.signature('\u001b[2J'))).to.equal('\\x1b[2J()');
  });
});
