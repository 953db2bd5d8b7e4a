import FakeTimers from '@sinonjs/fake-timers';
import { expect } from 'chai';
import fc from 'fast-check';
import { crontab, UsageError } from 'lovage';
import { range, start } from '../helpers/apps.js';

const MINUTE = 60_000;
const HOUR = 60 * MINUTE;

/** The due times after `from`, for `hours` hours. Each is read from a schedule that is added at the one before. */
function dueTimes(schedule, timezone, from, hours) {
  const clock = FakeTimers.install({ now: from, toFake: ['Date', 'setTimeout', 'clearTimeout'] });
  try {
    const { app, t } = start({ alwaysEager: true });
    for (const times = []; ; ) {
      const periodic = app.addPeriodicTask(schedule, t.echo.s(), { timezone });
      const due = periodic.nextRun.getTime();
      periodic.cancel();
      if (due > from + hours * HOUR) return times;
      expect(due).to.be.above(clock.now);
      times.push(due);
      clock.setSystemTime(due);
    }
  } finally {
    clock.uninstall();
  }
}

const shown = (times) => times.map((time) => new Date(time).toISOString().slice(11, 19).replace(/:00$/, '')).join(' ');

describe('cron schedules, when the clocks change', () => {
  for (const [schedule, timezone, from, expected] of [
    ['30 1-3 * * *', 'Europe/Paris', '2027-03-27T22:00Z', '00:30 01:00 01:30'],
    ['30 1-3 * * *', 'Europe/Paris', '2027-10-30T22:00Z', '23:30 00:30 02:30'],
    ['0 1-3 * * *', 'Europe/Paris', '2027-03-27T22:00Z', '00:00 01:00'],
    ['0 */2 * * *', 'Europe/Paris', '2027-10-30T22:00Z', '00:00 03:00'],
    ['*/20 2 * * *', 'Europe/Paris', '2027-03-27T22:00Z', '01:00'],
    ['*/20 2 * * *', 'Europe/Paris', '2027-10-30T22:00Z', '00:00 00:20 00:40'],
    ['*/30 30 2 * * *', 'Europe/Paris', '2027-10-30T22:00Z', '00:30 00:30:30'],
    ['59 59 1,2 * * *', 'Europe/Paris', '2027-03-27T22:00Z', '00:59:59 01:00'],
    ['15 0 * * * *', 'Europe/Paris', '2027-10-30T22:00Z', '22:00:15 23:00:15 00:00:15 01:00:15 02:00:15'],
    ['@hourly', 'Europe/Paris', '2027-10-30T22:00Z', '23:00 00:00 01:00 02:00 03:00'],
    ['@daily', 'America/Havana', '2027-03-14T03:00Z', '05:00'],
    ['@daily', 'America/Havana', '2027-11-07T03:00Z', '04:00'],
    ['30 23 * * *', 'America/Nuuk', '2027-03-27T23:00Z', '01:00'],
    ['15 2,3 * * *', 'Australia/Lord_Howe', '2027-10-02T14:00Z', '15:30 16:15'],
    ['45 1,2 * * *', 'Australia/Lord_Howe', '2027-04-03T14:00Z', '14:45 16:15'],
  ]) {
    it(`runs '${schedule}' in ${timezone} from ${from}`, () => {
      expect(shown(dueTimes(schedule, timezone, Date.parse(from), 5))).to.equal(expected);
    });
  }

  const changes = [
    ['Europe/Paris', '2027-03-28T01:00Z', '2027-10-31T01:00Z'],
    ['America/St_Johns', '2027-03-14T05:30Z', '2027-11-07T04:30Z'],
    ['America/Havana', '2027-03-14T05:00Z', '2027-11-07T05:00Z'],
    ['America/Santiago', '2027-09-05T04:00Z', '2027-04-04T03:00Z'],
    ['America/Nuuk', '2027-03-28T01:00Z', '2027-10-31T01:00Z'],
    ['Australia/Lord_Howe', '2027-10-02T15:30Z', '2027-04-03T15:00Z'],
    ['Pacific/Chatham', '2027-09-25T14:00Z', '2027-04-03T14:00Z'],
    ['Antarctica/Troll', '2027-03-28T01:00Z', '2027-10-31T01:00Z'],
  ].flatMap(([timeZone, ...times]) => times.map((time) => [timeZone, Date.parse(time)]));

  /** Watches the zone's clock minute by minute. */
  function model({ minute, hour, dayOfWeek }, timeZone, from, hours) {
    const format = new Intl.DateTimeFormat('sv', { timeZone, dateStyle: 'short', timeStyle: 'short' });
    const matches = (date) =>
      minute.includes(date.getUTCMinutes()) &&
      hour.includes(date.getUTCHours()) &&
      dayOfWeek.includes(date.getUTCDay());
    const times = [];
    let furthest;
    for (let time = from - 3 * HOUR; time <= from + hours * HOUR; time += MINUTE) {
      const reading = Date.parse(`${format.format(time)}Z`);
      const reached = [];
      for (furthest ??= reading; furthest < reading; furthest += MINUTE) reached.push(furthest + MINUTE);
      const isDue = (hour.length === 24 ? [reading] : reached).some((each) => matches(new Date(each)));
      if (isDue && time > from) times.push(time);
    }
    return times;
  }

  it('agrees with a model that watches the clock, from any moment', () => {
    const some = (values) => fc.subarray(values, { minLength: 1 });
    const fields = fc.record({
      minute: some([0, 15, 30, 44, 45, 59]),
      hour: fc.oneof(fc.constant(range(24)), some([0, 1, 2, 3, 4, 22, 23])),
      dayOfWeek: fc.constantFrom(range(7), [0], [6]),
    });
    const minutesBefore = fc.oneof(fc.integer({ min: -130, max: 130 }), fc.integer({ min: 0, max: 1800 }));
    const property = fc.property(fields, fc.constantFrom(...changes), minutesBefore, (given, [zone, at], before) => {
      const [from, hours] = [at - before * MINUTE, before / 60 + 4];
      expect(dueTimes(crontab({ ...given }), zone, from, hours)).to.deep.equal(model(given, zone, from, hours));
    });
    fc.assert(property, { seed: 1, numRuns: 100 });
  });
});

describe('crontab()', () => {
  /** For each field: other fields that make each value due once, the hours to watch, and the value of a date. */
  const FIELDS = {
    minute: [{}, 1, (date) => date.getUTCMinutes()],
    hour: [{ minute: 0 }, 24, (date) => date.getUTCHours()],
    dayOfWeek: [{ minute: 0, hour: 0 }, 7 * 24, (date) => date.getUTCDay()],
    dayOfMonth: [{ minute: 0, hour: 0 }, 31 * 24, (date) => date.getUTCDate()],
    monthOfYear: [{ minute: 0, hour: 0, dayOfMonth: 1 }, 365 * 24, (date) => date.getUTCMonth() + 1],
  };

  function valuesOf(name, text) {
    const [others, hours, read] = FIELDS[name];
    const times = dueTimes(crontab({ ...others, [name]: text }), 'UTC', Date.UTC(2027, 0, 1) - 1, hours);
    return times.map((time) => read(new Date(time))).sort((a, b) => a - b);
  }

  // The values are those that Celery 5.6.3 gave.
  for (const [name, text, values] of [
    ['minute', '58-1', [0, 1, 58, 59]],
    ['minute', '50-20/7', [4, 11, 18, 50, 57]],
    ['minute', '*/90', [0]],
    ['minute', '5 , 10', [5, 10]],
    ['hour', '22-2', [0, 1, 2, 22, 23]],
    ['hour', '21-4/3', [0, 3, 21]],
    ['hour', '*/7,22-1', [0, 1, 7, 14, 21, 22, 23]],
    ['hour', '5-5', [5]],
    ['dayOfWeek', 'fri-mon', [0, 1, 5, 6]],
    ['dayOfWeek', 'Saturday-Sunday', [0, 6]],
    ['dayOfWeek', 'sun-sun', [0]],
    ['dayOfWeek', 'thu-tue/2', [1, 4, 6]],
    ['dayOfWeek', '*/2', [0, 2, 4, 6]],
    ['dayOfMonth', '30-2', [1, 2, 30, 31]],
    ['dayOfMonth', '25-10/5', [4, 9, 25, 30]],
    ['dayOfMonth', '*/10', [1, 11, 21, 31]],
    ['monthOfYear', 'nov-feb', [1, 2, 11, 12]],
    ['monthOfYear', '10-march/2', [2, 10, 12]],
    ['monthOfYear', '*/3', [1, 4, 7, 10]],
  ]) {
    it(`reads ${name} '${text}' as Celery does`, () => expect(valuesOf(name, text)).to.deep.equal(values));
  }

  it("also takes cron's own forms", () => {
    expect(valuesOf('dayOfWeek', '5-7')).to.deep.equal([0, 5, 6]);
    expect(valuesOf('dayOfMonth', ['L', '30-1/2'])).to.deep.equal([1, 30, 31]);
  });

  it('refuses what Celery refuses', () => {
    for (const hour of ['24-2', '22-24', '*/0', '22-2/0', '*/', '5/2', '1,,2', '1-', -1, 1.5, 'noon', ''])
      expect(() => crontab({ hour }), String(hour)).to.throw(UsageError);
    for (const fields of [{ dayOfMonth: '28-0' }, { monthOfYear: '0-3' }, { dayOfWeek: '8-1' }])
      expect(() => crontab(fields)).to.throw(UsageError);
  });

  it('keeps the text by which processes on a broker name it', () => {
    const schedule = crontab({ minute: '*/15', hour: [8, '10-12'], dayOfWeek: 'Monday-friday', monthOfYear: '1, 2' });
    expect(String(schedule)).to.equal('*/15 8,10-12 * 1,2 Mon-fri');
  });
});
