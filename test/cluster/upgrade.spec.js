import { deepStrictEqual } from 'node:assert';
import { readFileSync } from 'node:fs';
import { expect } from 'chai';
import { TaskRevokedError, WorkerLostError } from 'lovage';
import { collect, failureOf } from '../helpers/apps.js';
import { until } from './harness.js';
import { useRig } from './rig.js';

const readFixture = (name) => JSON.parse(readFileSync(new URL(`../fixtures/${name}`, import.meta.url), 'utf8'));

/** Starts a Redis that holds a fixture's keys. `find` gives a recorded result by its name. */
async function restore(rig, { ids, keys }) {
  const redis = await rig.redis();
  const { admin } = redis;
  for (const [key, { string, list, set, hash, zset }] of Object.entries(keys)) {
    if (string) await admin.set(key, string);
    if (list) await admin.rpush(key, list);
    if (set) await admin.sadd(key, set);
    if (hash) await admin.hset(key, hash);
    if (zset) await admin.zadd(key, ...zset.toReversed());
  }
  const t = await rig.client(redis);
  return { redis, t, find: (name) => t.app.asyncResult(ids[name]) };
}

describe('what the release of format 1 left in Redis', () => {
  const fixture = readFixture('redis-format-1-keys.json');
  const { ids } = fixture;
  const rig = useRig();
  let redis;
  let find;
  beforeEach(async () => {
    ({ redis, find } = await restore(rig, fixture));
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

describe('what the release of format 2 left in Redis', () => {
  const fixture = readFixture('redis-format-2-keys.json');
  const rig = useRig(new URL('./format-2-tasks.js', import.meta.url));
  let redis;
  let t;
  let find;
  beforeEach(async () => {
    ({ redis, t, find } = await restore(rig, fixture));
  });

  it('is read with no worker', async () => {
    const rich = { map: new Map([[1n, Buffer.from('ab')]]), at: new Date(5), price: new t.Price(250), gap: undefined };
    deepStrictEqual(await find('values'), [rich, 'é✓'.repeat(1100), -0]);
    expect(await find('finished')).to.equal('done4([done2(done1) done3(done1)])');
    // A reader that comes late gets only the latest value that was yielded.
    expect(await collect(find('yielded').iterate())).to.deep.equal([2]);
    expect(await failureOf(find('failed')))
      .to.be.instanceOf(RangeError)
      .and.include({ message: 'stored' });
    expect((await failureOf(find('revoked'))).cause).to.equal('enough');
  });

  it('runs to its end, and runs each remaining step once', async () => {
    const context = { user: 'ann', request: 'r-1', header: 1n, prices: new Map([['tea', 3]]) };
    const expected = {
      chain: 'c4(c3(c2(c1)))',
      nested: 'n9([n2(n1) n3(n1) n7([n5(n4(n1)) n6(n4(n1))]) n8(n1)])',
      maps: 'm0([[m1 m2] [m4(m3)] [m5 m6] [m7] [m9(m8)]])',
      lazy: ['z1', 'z2'],
      links: 'l5(l2(l1))',
      errbacks: 'e0([failed e1, e2, failed e3])',
      retries: 'r4([r1 r2 r3])',
      replaced: 'p0([p4([p2 p3]) p7(p6) p9])',
      parent: 'k4(k1)',
      child: 'k3(k2)',
      added: 'a0([a1 a2 a3 a5(a4) a6 a7])',
      stamped: ['s1', context, context],
      capped: ['g1', 'g2', 'g3', 'g4', 'g5'],
      partlyRevoked: 'v0([v1, failed enough, v4])',
      countdown: 'w2(w1)',
      killed: 'x0([x1, failed WorkerLostError, x3])',
      untouched: 'u0([w2(w1) done4([done2(done1) done3(done1)]) u1])',
    };
    rig.open('gate');
    await rig.worker(redis, {}, '--queues', 'default,later');
    const values = {};
    for (const name of Object.keys(expected)) values[name] = await find(name);
    expect(values).to.deep.equal(expected);

    // This workflow waits on a queue that no worker serves, so only a revoke can end it.
    t.app.revokeByStampedHeaders({ user: 'bob' });
    expect(await failureOf(find('parked'))).to.be.instanceOf(TaskRevokedError);

    await until(async () => (await redis.admin.exists('lovage:live')) === 0);
    expect(rig.notes().sort().join(' ')).to.equal(
      'a0 a5 a6 a7 c3 c4 e0 e3 e5 e6 g2 g3 g4 g5 k3 k4 l2 l4 l5 l7 m0 m4 ' +
        'n3 n5 n7 n9 p0 p3 p4 p7 p8 p9 r2 r4 s2 u0 u1 v0 v4 w2 x0 x3 z1 z2',
    );
  });
});
