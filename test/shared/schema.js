import { expect } from 'chai';
import { chain, SchemaError, TimeLimitExceeded } from 'lovage';
import { collect, failureOf, range } from '../helpers/apps.js';

const MESSAGES = { zod: 'expected number', valibot: 'Expected number', arktype: 'must be a number' };

/** `use` gives `{ app, t }`, in any mode or on a broker. */
export function schemaTests(use) {
  async function retriesDuring(run) {
    const { app } = use();
    let count = 0;
    const listener = () => count++;
    app.on('task-retried', listener);
    await run().finally(() => app.off('task-retried', listener));
    return count;
  }

  for (const [library, message] of Object.entries(MESSAGES)) {
    it(`gives the body the outputs of ${library}, with keyword arguments and those past the schemas`, async () => {
      const task = use().t[library];
      const expected = [7, { sizes: [1], fit: 'cover' }];
      expect(await task.delay('7', { sizes: [1] }, 'more')).to.deep.equal([...expected, 'more']);
      expect(await task.applyAsync(['7'], { kwargs: { sizes: [1] } })).to.deep.equal(expected);
      expect(task('7', { sizes: [1] })).to.deep.equal(expected);
    });

    it(`fails with the message of ${library} and the position, and does not retry`, async () => {
      const task = use().t[library];
      const retries = await retriesDuring(async () => {
        const error = await failureOf(task.delay('7', { sizes: [1, 'x'] }));
        expect(error)
          .to.be.instanceOf(SchemaError)
          .and.include({ code: 'LOVAGE_SCHEMA', position: 1, taskName: library });
        expect(error.message)
          .to.include(`Task "${library}" cannot take argument 2: args[1].sizes[1]: `)
          .and.include(message);
        expect(error.issues.map(({ path }) => path)).to.deep.equal([['sizes', 1]]);
        expect(await failureOf(task.delay())).to.include({ position: 0 });
      });
      expect(retries).to.equal(0);
      expect(() => task(7)).to.throw(SchemaError, 'argument 1');
    });

    it(`keeps the message of ${library} for a call with argsrepr, without the value`, async () => {
      const call = use().t[library].s('7', { sizes: [1, 'hunter"2'] });
      const error = await failureOf(call.applyAsync({ argsrepr: '***' }));
      expect(error.message).to.include('argument 2: args[1]: ').and.include(message);
      expect(error.message + JSON.stringify(error.issues)).not.to.match(/hunter|sizes/);
    });
  }

  it('quotes nothing of a call with argsrepr, in a map too', async () => {
    const { valibot } = use().t;
    const args = ['7', { sizes: 'hunter2' }];
    expect((await failureOf(valibot.applyAsync(args))).message).to.include('hunter2');
    const outcomes = await valibot
      .starmap(range(20).map(() => args))
      .settled()
      .applyAsync({ argsrepr: '***' });
    for (const { reason } of outcomes) {
      const issues = [{ message: 'Invalid type: Expected Array', path: [] }];
      expect(reason).to.be.instanceOf(SchemaError).and.deep.include({ position: 1, issues });
      expect(reason.stack).not.to.include('hunter2');
    }
  });

  it('waits for a schema that answers late', async () => {
    const { t } = use();
    expect(await t.late.delay(2)).to.equal(3);
    expect(await t.late(2, 2)).to.equal(4);
    expect(await collect(t.lateYields.s(2).iterate())).to.deep.equal([2]);
    expect(await retriesDuring(() => failureOf(t.late.delay(1)))).to.equal(0);
    expect((await failureOf(t.late(1))).message).to.include('is odd');
    expect(await retriesDuring(() => failureOf(t.lateThrows.delay(2)))).to.equal(1);
  });

  it('fails only the bad members of a map, and checks what a step hands on', async () => {
    const { t } = use();
    const outcomes = await t.late.map(range(40)).settled().delay();
    expect(outcomes.map(({ value, reason }) => value ?? reason.name)).to.deep.equal(
      range(40).map((n) => (n % 2 ? 'SchemaError' : n + 1)),
    );
    expect(await failureOf(chain(t.late.s(2), t.late.s()).delay())).to.be.instanceOf(SchemaError);
  });

  it('retries with the arguments as they were sent', async () => {
    expect(await use().t.doubledOnce.delay(2)).to.deep.equal([4, [2]]);
  });

  it('takes an error of the schema itself as that of the task, and holds it to the time limit', async () => {
    const { t } = use();
    expect(await failureOf(t.brokenSchema.delay('{'))).to.be.instanceOf(SyntaxError);
    expect(await failureOf(t.stuckSchema.delay(1))).to.be.instanceOf(TimeLimitExceeded);
  });
}
