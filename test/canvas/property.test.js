import { expect } from 'chai';
import fc from 'fast-check';
import { build, observe, sorted } from '../helpers/conformance.js';
import { conformanceApps } from '../helpers/conformance-apps.js';

const FAILED = Symbol('failed');

/** The rules of composition, written as plainly as they can be. */
function model(node, incoming, calls) {
  const all = (values) => (values.includes(FAILED) ? FAILED : values);
  const members = (nodes) =>
    nodes.flatMap((member) =>
      member.group ? linked(member, members(member.group)) : [model(member, incoming, calls)],
    );
  const linked = ({ link = [], group }, values) => {
    if (!values.includes(FAILED)) for (const callback of link) model(callback, group ? [] : values, calls);
    return values;
  };
  if (node.group) return all(linked(node, members(node.group)));
  let value;
  if (node.task) {
    const args = node.immutable ? node.args : [...incoming, ...node.args];
    const last = args.at(-1);
    for (let run = 0; run <= (node.task === 'flaky' ? Math.min(last, 3) : 0); run++) calls.push([node.task, args]);
    if (node.task === 'replace') value = model(last, [], calls);
    else value = { pack: args, nothing: null, fail: FAILED, flaky: last > 3 ? FAILED : last }[node.task];
  } else if (node.chain) {
    [value] = node.chain.reduce((args, step) => (args[0] === FAILED ? args : [model(step, args, calls)]), incoming);
  } else if (node.chord) {
    const header = all(members(node.chord));
    value = header === FAILED ? FAILED : model(node.body, [header], calls);
  } else value = node.items.map((item) => model({ task: 'pack', args: [item] }, [], calls));
  return linked(node, [value])[0];
}

const { canvas } = fc.letrec((tie) => {
  const task = (name, last) => fc.record({ task: fc.constant(name), args: fc.tuple(last), immutable: fc.boolean() });
  const some = (minLength) => fc.array(tie('canvas'), { minLength, maxLength: 3 });
  const node = fc.oneof(
    { maxDepth: 4, depthIdentifier: 'canvas' },
    { weight: 6, arbitrary: task('pack', fc.nat(99)) },
    task('nothing', fc.nat(9)),
    task('flaky', fc.nat(4)),
    task('fail', fc.constant('flaky')),
    task('replace', tie('canvas')),
    fc.record({ map: fc.constant('pack'), items: fc.array(fc.nat(9), { maxLength: 3 }) }),
    { weight: 4, arbitrary: fc.record({ chain: some(1) }) },
    { weight: 4, arbitrary: fc.record({ group: some(0) }) },
    { weight: 3, arbitrary: fc.record({ chord: some(0), body: tie('canvas') }) },
  );
  const link = fc.oneof({ weight: 4, arbitrary: fc.constant([]) }, fc.tuple(task('pack', fc.constant('link'))));
  return { canvas: fc.tuple(node, link).map(([made, links]) => ({ ...made, link: links })) };
});

describe('random canvases', () => {
  it('give the same value and calls in every mode as in a plain model', async () => {
    const property = fc.asyncProperty(canvas, fc.array(fc.nat(9), { maxLength: 2 }), async (node, args) => {
      const calls = [];
      const value = model(node, args, calls);
      const outcome = value === FAILED ? { error: { name: 'ValueError', message: 'flaky' } } : { value };
      for (const { mode, app, tasks } of conformanceApps) {
        expect(await observe(app, build(tasks, node), args), mode).to.deep.equal({ ...outcome, calls: sorted(calls) });
      }
    });
    await fc.assert(property, { seed: 2026, numRuns: 400 });
  });
});
