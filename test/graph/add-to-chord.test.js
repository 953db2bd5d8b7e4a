import { expect } from 'chai';
import { chord, UsageError } from 'lovage';
import { withCache } from '../cache/helpers.js';
import { failureOf, inEveryMode, start } from '../helpers/apps.js';
import { addToChordTests } from '../shared/add-to-chord.js';

inEveryMode('self.addToChord', (start, mode) => addToChordTests(start, { hasThreads: mode === 'threads' }));

describe('self.addToChord', () => {
  it('is refused in a cached task', async () => {
    const { app } = withCache(start, { threads: 0 });
    const cached = app.task('cachedAdder', { bind: true, cache: { version: 1 } }, (self) => self.addToChord(cached));
    const error = await failureOf(chord([cached], cached).delay());
    expect(error).to.be.instanceOf(UsageError).with.property('message').that.includes('is cached');
  });
});
