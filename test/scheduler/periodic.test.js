import FakeTimers from '@sinonjs/fake-timers';
import { expect } from 'chai';
import { crontab, UsageError } from 'lovage';
import { start } from '../helpers/apps.js';
import { cells, open } from '../helpers/tasks.js';

describe('periodic tasks', () => {
  let clock;
  afterEach(() => clock?.uninstall());

  function runsOf(schedule, options, from, hours) {
    clock?.uninstall();
    clock = FakeTimers.install({ now: new Date(from), toFake: ['Date', 'setTimeout', 'clearTimeout'] });
    const { app, t } = start({ alwaysEager: true });
    const runs = [];
    app.on('task-started', () => runs.push(new Date().toISOString().slice(5, 16)));
    const periodic = app.addPeriodicTask(schedule, t.echo.s(), options);
    clock.tick(hours * 3_600_000);
    periodic.cancel();
    clock.tick('48:00:00');
    expect(periodic.nextRun).to.equal(null);
    return runs;
  }

  it('runs on an interval, without drift, until cancelled', () => {
    expect(runsOf('25m', {}, '2027-01-01T00:01Z', 1.5)).to.deep.equal(['01-01T00:26', '01-01T00:51', '01-01T01:16']);
  });

  it('needs both days to match in crontab(), and either in a cron string', () => {
    const utc = { timezone: 'UTC' };
    const fridayThe13th = crontab({ minute: 0, hour: [6], dayOfWeek: 'friday', dayOfMonth: 13 });
    expect(runsOf(fridayThe13th, utc, '2027-01-01T00:00Z', 24 * 365)).to.deep.equal(['08-13T06:00']);
    expect(runsOf('0 6 13 * fri', utc, '2027-01-09T00:00Z', 24 * 7)).to.deep.equal(['01-13T06:00', '01-15T06:00']);
  });

  for (const [timezone, spring, autumn, skipped, repeated] of [
    [
      'Europe/Paris',
      '2027-03-27T00:00Z',
      '2027-10-30T00:00Z',
      ['03-27T01:30', '03-28T01:00', '03-29T00:30'],
      ['10-30T00:30', '10-31T00:30', '11-01T01:30'],
    ],
    [
      'America/New_York',
      '2027-03-13T00:00Z',
      '2027-11-06T00:00Z',
      ['03-13T07:30', '03-14T07:00', '03-15T06:30'],
      ['11-06T05:30', '11-07T05:30', '11-08T06:30'],
    ],
  ]) {
    it(`runs a daily time once when the clocks skip it or repeat it in ${timezone}`, () => {
      expect(runsOf('30 2 * * *', { timezone }, spring, 72)).to.deep.equal(skipped);
      expect(runsOf(`30 ${timezone === 'Europe/Paris' ? 2 : 1} * * *`, { timezone }, autumn, 72)).to.deep.equal(
        repeated,
      );
    });

    it(`runs an every-hour schedule by elapsed time across both changes in ${timezone}`, () => {
      for (const from of [spring, autumn]) {
        expect(runsOf(crontab({ minute: 0 }), { timezone }, from, 48)).to.deep.equal(runsOf('1h', {}, from, 48));
        expect(runsOf('*/20 * * * *', { timezone }, from, 48)).to.deep.equal(runsOf('20m', {}, from, 48));
      }
    });
  }

  it('skips a run while the last goes on, with overlap: false', async () => {
    clock = FakeTimers.install({ toFake: ['Date', 'setTimeout', 'clearTimeout'] });
    const { app, t } = start({ alwaysEager: true });
    const gate = cells();
    const runs = [];
    app.on('task-started', ({ name }) => runs.push(name));
    app.addPeriodicTask('1s', t.hold.s(gate), { overlap: false });
    app.addPeriodicTask('1s', t.hang.s());
    clock.tick(3000);
    expect(runs).to.deep.equal(['hold', 'hang', 'hang', 'hang']);
    open(gate);
  });

  it('refuses bad schedules at once', () => {
    const { app, t } = start();
    for (const schedule of ['often', 0, '61 * * * *', '0 0 31 2 *']) {
      expect(() => app.addPeriodicTask(schedule, t.echo.s()), String(schedule)).to.throw(UsageError);
    }
    expect(() => app.addPeriodicTask('1s', t.echo.s(), { timezone: 'Mars' })).to.throw(UsageError, 'timezone');
    expect(() => app.addPeriodicTask('1s', t.echo.s().set({ queue: 'none' }))).to.throw(UsageError, 'no queue');
    expect(() => crontab({ hour: 24 })).to.throw(UsageError);
    expect(() => crontab({ day_of_week: 1 })).to.throw(UsageError, 'dayOfWeek');
  });
});
