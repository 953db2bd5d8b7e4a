import { deepStrictEqual } from 'node:assert';
import { readFileSync } from 'node:fs';
import { expect } from 'chai';
import { WorkerLostError } from 'lovage';
import { failureOf } from '../helpers/apps.js';
import { until } from './harness.js';
import { useRig } from './rig.js';

const { ids, keys } = JSON.parse(
  readFileSync(new URL('../fixtures/redis-format-1-keys.json', import.meta.url), 'utf8'),
);

describe('what the release of format 1 left in Redis', () => {
  const rig = useRig();
  let redis;
  let find;
  beforeEach(async () => {
    redis = await rig.redis();
    const { admin } = redis;
    for (const [key, { string, list, set, hash, zset }] of Object.entries(keys)) {
      if (string) await admin.set(key, string);
      if (list) await admin.rpush(key, list);
      if (set) await admin.sadd(key, set);
      if (hash) await admin.hset(key, hash);
      if (zset) await admin.zadd(key, ...zset.toReversed());
    }
    const { app } = await rig.client(redis);
    find = (name) => app.asyncResult(ids[name]);
  });

  it('is read with no worker', async () => {
    const rich = {
      map: new Map([[1n, Buffer.from('ab')]]),
      at: new Date(5),
      floats: new Float64Array([-0]),
      gap: undefined,
    };
    deepStrictEqual((await find('finished')).slice(0, 2), [rich, 'x'.repeat(3000)]);
    expect(await failureOf(find('failed')))
      .to.be.instanceOf(RangeError)
      .and.include({ message: 'stored' });
    expect((await failureOf(find('revoked'))).cause).to.equal('enough');
  });

  it('runs to its end, and nothing that had run does so again unasked', async () => {
    rig.open('gate');
    await rig.worker(redis);
    const values = await Promise.all(['countdown', 'retrying', 'tied', 'untouched', 'nested'].map(find));
    expect(values).to.deep.equal([2, 1, 6, 5, 'child of parent']);
    const [first, plain, ...late] = await find('halfway');
    expect([first.value, late.map(({ value }) => value)]).to.deep.equal([new Set([Number.NaN]), [1, 2, 3, 4, 5]]);
    expect(plain.reason).to.be.instanceOf(WorkerLostError);
    expect(rig.notes().sort()).to.deep.equal(['1', '2', '3', '3', '4', '5', '5', 'child of parent', 'parent']);
    await until(
      async () => (await redis.admin.exists('lovage:live', 'lovage:flows:wait', 'lovage:flows:active')) === 0,
    );
    expect(await redis.admin.ttl(`lovage:log:${ids.nested}`)).to.be.above(3600);
  });

  it('gets no value that a submitter of that release would misread', async () => {
    await rig.worker(redis);
    const result = (await rig.client(redis)).echo.delay({ a: 1 });
    await result;
    const { value } = JSON.parse(await redis.admin.lindex(`lovage:log:${result.id}`, -1));
    // That release opens any form that it does not know as `undefined`, unless this step throws.
    expect(() => value[3].map(String)).to.throw(TypeError);
  });

  it('is read in pages of bounded size', async () => {
    const key = `lovage:log:${ids.finished}`;
    const rows = await redis.admin.lrange(key, 0, -1);
    await redis.admin.del(key);
    await redis.admin.rpush(
      key,
      rows.map((row) => row.padEnd(900_000)),
    );
    await redis.admin.config('SET', 'client-output-buffer-limit', 'normal 3mb 0 0');
    expect(await find('finished')).to.have.length(3);
  });
});
