import { expect } from 'chai';
import { signature } from 'lovage';
import { build, expectedOf, observe, readFixture } from '../helpers/conformance.js';
import { conformanceApps } from '../helpers/conformance-apps.js';

const canvases = readFixture('canvases.jsonl');
const fromCelery = readFixture('celery-json.jsonl');

for (const { mode, app, tasks } of conformanceApps) {
  describe(`conformance ${mode}`, () => {
    for (const example of canvases) {
      it(example.name, async () => {
        const canvas = build(tasks, example.canvas);
        expect(await observe(app, canvas, example.args)).to.deep.equal(expectedOf(example));
        const stored = signature(JSON.parse(JSON.stringify(canvas)), { app });
        expect(await observe(app, stored, example.args), 'through JSON').to.deep.equal(expectedOf(example));
      });
    }

    for (const example of fromCelery) {
      it(`Celery's JSON: ${example.name}`, async () => {
        const { value } = await observe(app, signature(example.signature, { app }), example.args);
        expect(value).to.deep.equal(example.value);
      });
    }
  });
}
