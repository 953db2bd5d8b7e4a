import { expect } from 'chai';
import { chain, chord, group, signature, UsageError, xmap } from 'lovage';
import { range, start } from '../helpers/apps.js';

/** The form of a deep canvas goes by the platform that writes it, and every platform must read both forms. */
function jsonOn(platform, canvas) {
  const own = Object.getOwnPropertyDescriptor(process, 'platform');
  Object.defineProperty(process, 'platform', { value: platform });
  try {
    return canvas.toJSON();
  } finally {
    Object.defineProperty(process, 'platform', own);
  }
}

const depthOf = (value) =>
  typeof value === 'object' && value !== null ? 1 + Math.max(0, ...Object.values(value).map(depthOf)) : 0;

describe('the JSON of a deep canvas, as Windows writes it', () => {
  for (const [kind, wrap] of Object.entries({
    groups: (inner) => group(inner),
    headers: (inner, t) => chord([inner], t.sum.s()),
    'headers with options': (inner, t) => chord(group([inner]).set({ priority: 1 }), t.sum.s()),
    bodies: (inner, t) => chord([t.echo.si(1)], inner),
    links: (inner, t) => t.echo.si(1).link(inner),
    maps: (inner) => xmap(inner, [1]),
    'stamped chains': (inner, t, level) => group(chain(t.echo.si(1), inner)).stamp({ level }),
  })) {
    it(`is shallow, and reads back as the same canvas, when it nests in ${kind}`, () => {
      const { app, t } = start();
      const levels = kind === 'stamped chains' ? 125 : 250;
      const deep = range(levels).reduce((inner, level) => wrap(inner, t, level), t.echo.si(1));
      const cut = jsonOn('win32', deep);
      const whole = jsonOn('linux', deep);
      expect(depthOf(cut)).to.be.at.most(510).and.below(depthOf(whole));
      const read = (json) => jsonOn('linux', signature(json, { app }));
      expect(read(JSON.parse(JSON.stringify(cut)))).to.deep.equal(read(whole));
    });
  }

  it('is the same as elsewhere below a hundred levels', () => {
    const deep = range(99).reduce((inner) => group(inner), start().t.echo.si(1));
    expect(jsonOn('win32', deep)).to.deep.equal(jsonOn('linux', deep));
  });

  it('can stand inside other JSON, more than once', () => {
    const { app, t } = start();
    const deep = range(120).reduce((inner) => group(inner), t.echo.si(1));
    const around = (inner) => ({ task: 'celery.group', kwargs: { tasks: [inner, inner] } });
    const read = (platform) => jsonOn('linux', signature(around(jsonOn(platform, deep)), { app }));
    expect(read('win32')).to.deep.equal(read('linux'));
  });

  it('is refused if a part is missing, or refers to itself', () => {
    const { app, t } = start();
    const { parts, ...outer } = jsonOn(
      'win32',
      range(101).reduce((inner) => group(inner), t.echo.si(1)),
    );
    parts[0].kwargs.tasks = [{ task: 'echo', subtask_type: 'part', kwargs: { index: 0 } }];
    for (const json of [outer, { ...outer, parts }])
      expect(() => signature(json, { app })).to.throw(UsageError, 'refers to a part that is missing');
  });
});
