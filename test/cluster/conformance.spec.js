import { expect } from 'chai';
import { signature } from 'lovage';
import { build, expectedOf, observe, readFixture } from '../helpers/conformance.js';
import { useCluster } from './harness.js';

describe('conformance on two workers', () => {
  const cluster = useCluster();

  for (const example of readFixture('canvases.jsonl')) {
    it(example.name, async () => {
      const canvas = build(cluster.conformanceTasks, example.canvas);
      expect(await observe(cluster.conformanceApp, canvas, example.args)).to.deep.equal(expectedOf(example));
    });
  }

  for (const example of readFixture('celery-json.jsonl')) {
    it(`Celery's JSON: ${example.name}`, async () => {
      const app = cluster.conformanceApp;
      const { value } = await observe(app, signature(example.signature, { app }), example.args);
      expect(value).to.deep.equal(example.value);
    });
  }

  it('leaves the workers with nothing to say but the planned failures', () => {
    for (const { output } of cluster.workers)
      expect(output.match(/^lovage: (?!worker ready|task "\w+" \S+ failed: ValueError)/gm), output).to.equal(null);
  });
});
