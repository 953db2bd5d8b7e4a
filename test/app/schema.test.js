import { expect } from 'chai';
import { createApp, UsageError } from 'lovage';
import { z } from 'zod';
import { start } from '../helpers/apps.js';
import { schemaApps } from '../helpers/schema-apps.js';
import { schemaTests } from '../shared/schema.js';

for (const each of schemaApps) {
  describe(`schema (${each.mode})`, () => {
    before(() => each.app.on('task-failed', () => {}));
    after(() => each.app.close({ force: true }));
    schemaTests(() => each);
  });
}

describe('the option schema', () => {
  it('must be a list of schemas, on one task', () => {
    const { app } = start();
    for (const schema of [z.string(), [z.string(), undefined], [String], new Array(1)])
      expect(() => app.task('bad', { schema }, () => {})).to.throw(
        UsageError,
        'one Standard Schema for each parameter',
      );
    expect(() => createApp({ taskDefaults: { schema: [] } })).to.throw(UsageError, 'Give each task its own');
  });
});
