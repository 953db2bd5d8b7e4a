/** Which live workflows have a stamp. Each names its own in its state, so no log is read for nothing. */
import { real } from '../../contracts/addons.js';
import { pairsOf, readStamps } from '../../contracts/broker.js';
import { Script, type Scripts } from './scripts.js';

/** One script looks up about this many fields. */
const FIELDS_A_PAGE = 2000;
const LEAST_PAGE = 20;

const markOf = (pair: string): string => `stamp.${pair}`;

/** The fields for the state of a workflow that has tasks with these stamps. */
export function stampMarks(texts: Iterable<string | undefined>): string[] {
  return [...new Set([...new Set(texts)].flatMap((text) => pairsOf(readStamps(text))))].map(markOf);
}

/** ARGV: the least time of submission, the latest or '', how long ago that was, the size of a page, then the marks. */
const search = new Script<[until: string, next: string, found: string[]]>(`
  local latest = ARGV[2] ~= '' and ARGV[2] or string.format('%.3f', now() - ARGV[3])
  local page, found = call('ZRANGEBYSCORE', P .. 'live', ARGV[1], latest, 'WITHSCORES', 'LIMIT', 0, ARGV[4]), {}
  for i = 1, #page, 2 do
    for mark = 5, #ARGV do
      if call('HEXISTS', stateOf(page[i]), ARGV[mark]) == 1 then
        found[#found + 1] = page[i]
        break
      end
    end
  end
  return { latest, #page == 2 * ARGV[4] and page[#page] or '', found }`);

export class Stamped {
  constructor(private readonly scripts: Scripts) {}

  /** Among the workflows that were submitted before this call, however long an outage holds it up. */
  async find(pairs: ReadonlySet<string>): Promise<Set<string>> {
    const calledAt = real.now();
    const marks = [...pairs].map(markOf);
    const size = Math.max(LEAST_PAGE, Math.floor(FIELDS_A_PAGE / marks.length));
    const all = new Set<string>();
    for (let from = '-inf', until = ''; from !== ''; ) {
      const reply = await this.scripts.run(search, () => [from, until, real.now() - calledAt, size, ...marks]);
      for (const workflow of reply[2]) all.add(workflow);
      until = reply[0];
      // Pages overlap, in case two workflows have one time. A whole page of them is stepped over.
      from = reply[1] === from ? `(${from}` : reply[1];
    }
    return all;
  }
}
