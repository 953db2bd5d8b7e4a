import { expect } from 'chai';
import { chain, chord, group, ResultSet } from 'lovage';
import { createGatedApp, range } from '../helpers/gated-app.js';

const decoded = (text) => text.replaceAll('#8203;', '').replace(/#(\d+);/g, (_, code) => String.fromCodePoint(code));

/** Reads a chart back, and fails on any line that is not a box, a dot, an edge or a style. */
function read(drawable) {
  const text = drawable.toMermaid();
  const [head, ...lines] = text.split('\n');
  expect(head).to.equal('flowchart LR');
  const chart = { text, boxes: [], styles: [], edges: [] };
  const names = {};
  for (const line of lines) {
    const box = /^ {2}(n\d+)\[\[?"([^"]+)"\]\]?(?::::(\w+))?$/.exec(line);
    const edge = /^ {2}(n\d+) (-->|---|-\. \w+ \.->) (n\d+)$/.exec(line);
    if (box) {
      const rows = box[2].split('<br/>').map(decoded);
      names[box[1]] = rows[0];
      chart.boxes.push(rows.join(' / '));
      chart.styles.push(box[3]);
    } else if (edge) chart.edges.push(`${names[edge[1]] ?? 'o'} ${edge[2]} ${names[edge[3]] ?? 'o'}`);
    else expect(line).to.match(/^ {2}(classDef \w+ [\w:#,]+|n\d+\(\(" "\)\))$/);
  }
  return chart;
}

describe('toMermaid', () => {
  let rig;
  let add;
  beforeEach(() => {
    rig = createGatedApp();
    add = rig.add;
  });
  afterEach(() => rig.close());

  describe('of a signature', () => {
    it('leads each member of a header to the body', () => {
      expect(read(chord([add.s(1, 1), chain(add.s(2, 2), add.s(3))], add.s(0))).edges).to.have.members([
        'add(2, 2) --> add(3)',
        'add(1, 1) --> add(0)',
        'add(3) --> add(0)',
      ]);
    });

    it('joins one group to the next through a dot', () => {
      expect(read(chain(group(add.s(1), add.s(2)), group(add.s(3), add.s(4)))).edges).to.eql([
        'add(1) --- o',
        'add(2) --- o',
        'o --> add(3)',
        'o --> add(4)',
      ]);
    });

    it('draws links and errbacks as dotted edges', () => {
      expect(read(add.s(1).link(add.s(2)).linkError(add.s(3))).edges).to.eql([
        'add(1) -. link .-> add(2)',
        'add(1) -. error .-> add(3)',
      ]);
    });

    it('folds a group of more than 12, and names the steps of its chains', () => {
      expect(read(group(range(12).map((n) => add.s(n)))).boxes).to.have.length(12);
      expect(read(group(range(13).map((n) => chain(add.s(n), rig.gate.s())))).boxes).to.eql(['13 × add | gate']);
    });

    it('does not read a lazy group', () => {
      let reads = 0;
      function* members() {
        yield add.s(reads++, 1);
      }
      expect(read(group(members())).boxes).to.eql(['lazy group']);
      expect(reads).to.equal(0);
    });

    it('leaves out the middle of a long chain', () => {
      const { boxes } = read(chain(range(10_000).map((n) => add.s(n))));
      expect(boxes).to.have.length(20);
      expect([boxes[0], boxes[10], boxes[19]]).to.eql(['add(0)', '9981 more steps', 'add(9999)']);
    });

    it('stays within what Mermaid accepts, however the canvas nests', () => {
      const wide = (part) => group(range(12).map(() => chain(part(), part(), part())));
      let deep = add.s(1);
      for (let i = 0; i < 400; i++) deep = group(chain(deep, add.s(2)), add.s(3));
      for (const canvas of [wide(() => wide(() => add.s('"'.repeat(200)))), deep]) {
        const { text, boxes, edges } = read(canvas);
        expect(boxes.length).to.be.within(12, 100);
        expect(edges.length).to.be.below(500);
        expect(text.length).to.be.below(50_000);
      }
    });
  });

  describe('of a result', () => {
    it('gives each task its state and colour', async () => {
      const flaky = rig.app.task('flaky', { bind: true }, (self) => self.retry({ countdown: '1h' }));
      const revoked = add.s(1, 1).set({ countdown: '1h' });
      const members = [flaky.s(), add.s(1, 1), rig.fail.s('no'), revoked, chain(rig.gate.s('a'), add.s(1))];
      const result = group(members).settled().delay();
      result.results[3].revoke();
      await Promise.all([rig.reached('a'), result.results[2].get({ propagate: false })]);
      const { boxes, styles } = read(result);
      expect(boxes).to.eql([
        'flaky / RETRY',
        'add / SUCCESS',
        'fail / FAILURE',
        'add / REVOKED',
        'gate / STARTED',
        'add / PENDING',
      ]);
      expect(styles).to.eql(['retry', 'success', 'failure', 'revoked', 'started', 'pending']);
    });

    it("shows a task's own state, coloured as started", async () => {
      const task = rig.app.task('busy', { bind: true }, (self) => {
        self.updateState({ state: 'constructor', meta: 1 });
        return rig.pass('a');
      });
      const result = task.delay();
      await rig.reached('a');
      expect(read(result)).to.deep.include({ boxes: ['busy / constructor'], styles: ['started'] });
    });

    it('counts the states in a large group', async () => {
      const result = group(range(1000).map((n) => (n < 3 ? rig.fail.s('no') : add.s(n, n)))).delay();
      await result.get({ propagate: false });
      expect(read(result).boxes).to.eql(['1000 × fail, add / 997 SUCCESS / 3 FAILURE']);
    });

    it('counts a chain as pending until its first step runs', () => {
      rig.app.pause();
      const result = group(range(20).map((n) => chain(add.s(n, n), add.s(1)))).delay();
      expect(read(result).boxes).to.eql(['20 × add | add / 20 PENDING']);
    });

    it('marks a group that may still grow', async () => {
      async function* members() {
        yield rig.gate.s('a');
        await rig.pass('source');
      }
      const result = group(members()).delay();
      await rig.reached('a');
      expect(read(result).boxes).to.eql(['1+ × gate / 1 STARTED']);
    });

    it('folds a large ResultSet', async () => {
      const set = new ResultSet(range(600).map((n) => add.delay(n, n)));
      await set;
      expect(read(set).boxes).to.eql(['600 × add / 600 SUCCESS']);
    });

    it('follows results that hold results only so far', async () => {
      let result = add.delay(1, 1);
      for (let i = 0; i < 40; i++) result = chord([result, result], rig.gate.si('a')).delay();
      await rig.reached('a');
      expect(read(result).boxes).to.include('earlier work / PENDING');
      rig.open('a');
      await result;
    });

    it('draws links, replacements and children', async () => {
      const inner = rig.app.task('inner', () => add.delay(1, 2).get());
      const outer = rig.app.task('outer', { bind: true }, (self) => self.replace(inner.s()));
      const result = outer.applyAsync({ link: rig.app.task('after', () => {}).s() });
      await rig.app.idle();
      expect(read(result).edges).to.have.members([
        'outer -. replace .-> inner',
        'inner -. child .-> add',
        'outer -. link .-> after',
      ]);
    });

    it('folds many children apart from a link', async () => {
      const parent = rig.app.task('parent', () => Promise.all(range(30).map((n) => add.delay(n, n))));
      const result = parent.applyAsync({ link: rig.app.task('after', () => {}).s() });
      await rig.app.idle();
      expect(read(result).edges).to.eql(['parent -. child .-> 30 × add', 'parent -. link .-> 1 × after']);
    });

    it('folds a task that replaces itself thousands of times', async () => {
      const loop = rig.app.task('loop', { bind: true }, (self, n) => (n > 0 ? self.replace(loop.s(n - 1)) : n));
      const result = loop.delay(5000);
      await result;
      expect(read(result).boxes.at(-1)).to.equal('4996 × loop / 4996 SUCCESS');
    });
  });

  describe('with names that look like markup', () => {
    const names = ['"] --> x["', '<img src=x onerror=f()>', '`**b**`', '%%{init: {}}%%', '#35; &amp;', '$$x$$', '_i_'];
    for (const name of [...names, 'direction TB', '1. item', '- item', 'www.example.com', 'fa:fa-car']) {
      it(`keeps ${name} as text`, async () => {
        const result = rig.app.task(name, () => {}).delay();
        await result;
        const { text, boxes } = read(result);
        expect(boxes).to.eql([`${name} / SUCCESS`]);
        expect(text).not.to.include(name);
      });
    }

    it('splits what Mermaid would still act on once it is decoded', () => {
      const { text } = read(rig.app.task('$$ fa:fa-car', () => {}).s());
      expect(text).to.include('#36;#8203;#36; fa#58;#8203;fa-car');
    });

    it('turns control characters into spaces', () => {
      expect(read(rig.app.task('a\nclick n0', () => {}).s()).boxes).to.eql(['a click n0()']);
    });
  });
});
