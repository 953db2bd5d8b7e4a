// The codec beside V8's serializer: the time to encode a value and decode it again. Above 1, the codec is faster.
// Usage: node bench/codec.js [--warm] [part of a value's name]
import { deepStrictEqual } from 'node:assert';
import { execFileSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import v8 from 'node:v8';
import { VALUES } from './codec-values.js';

const ROUNDS = 7;
const ROUND_MS = 25;
const COLD_PROCESSES = 3;
/** A cold run is as many round trips as make this many bytes in V8's encoding, within these bounds. */
const COLD = { bytes: 4e6, least: 10, most: 5000 };

async function roundTrips(codecUrl) {
  const { pack, unpack } = await import(codecUrl);
  return {
    codec: (value) => unpack(pack(value, 'bench', 'value')),
    // Two ways into V8's serializer. The second is what `postMessage` does, and is often the quicker.
    serialize: (value) => v8.deserialize(v8.serialize(value)),
    clone: (value) => structuredClone(value),
  };
}

/** Milliseconds a trip. This is the processor time of all threads, so compiling and collecting count. */
function time(trip, value, count) {
  const before = process.cpuUsage();
  for (let i = 0; i < count; i++) trip(value);
  const { user, system } = process.cpuUsage(before);
  return (user + system) / 1000 / count;
}

function countFor(trip, value) {
  let count = 1;
  while (time(trip, value, count) * count < ROUND_MS) count *= 2;
  return count;
}

function warm(trips, value) {
  const best = {};
  const counts = Object.fromEntries(Object.entries(trips).map(([name, trip]) => [name, countFor(trip, value)]));
  for (let round = 0; round < ROUNDS; round++) {
    for (const [name, trip] of Object.entries(trips)) {
      best[name] = Math.min(best[name] ?? Infinity, time(trip, value, counts[name]));
    }
  }
  return best;
}

function cold(codecUrl, name, value) {
  const count = Math.min(COLD.most, Math.max(COLD.least, Math.round(COLD.bytes / v8.serialize(value).length)));
  const inNewProcess = (trip) =>
    Number(execFileSync(process.execPath, [fileURLToPath(import.meta.url), '--child', codecUrl, name, trip, count]));
  const best = (trip) => Math.min(...Array.from({ length: COLD_PROCESSES }, () => inNewProcess(trip)));
  return { count, codec: best('codec'), serialize: best('serialize'), clone: best('clone') };
}

const ratios = ({ codec, serialize, clone }) =>
  [serialize, clone].map((peer) => (peer / codec).toFixed(2).padStart(11)).join('');

const args = process.argv.slice(2);
if (args[0] === '--child') {
  const [, codecUrl, name, trip, count] = args;
  console.log(time((await roundTrips(codecUrl))[trip], VALUES[name](), Number(count)));
} else {
  const { bundleCodec } = await import('../scripts/codec-bundle.js');
  const codecUrl = bundleCodec();
  const trips = await roundTrips(codecUrl);
  const wanted = new RegExp(args.find((arg) => arg !== '--warm') ?? '');
  const peers = '  serialize      clone';
  console.log(`${' '.repeat(42)}${'warm'.padStart(22)}${'cold'.padStart(22)}`);
  console.log(`${'value'.padEnd(32)}${'µs'.padStart(10)}${peers}${peers}  (trips)`);
  for (const [name, make] of Object.entries(VALUES).filter(([each]) => wanted.test(each))) {
    const value = make();
    // V8 drops an error's fields and a Buffer's class, and both drop the class of a syntax tree's nodes.
    deepStrictEqual(trips.codec(value), /error|buffers/.test(name) ? value : structuredClone(value));
    const hot = warm(trips, value);
    const fresh = args.includes('--warm') ? undefined : cold(codecUrl, name, value);
    const micros = (hot.codec * 1000).toFixed(1).padStart(10);
    console.log(`${name.padEnd(32)}${micros}${ratios(hot)}${fresh ? `${ratios(fresh)}  (${fresh.count})` : ''}`);
  }
}
