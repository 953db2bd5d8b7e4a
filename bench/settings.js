// What the environment asks of a run.

/** Piscina is the only peer, and there are fewer rounds. */
export const QUICK = !['', '0'].includes(process.env.BENCH_QUICK ?? '');

/** Timed rounds of a race between warm pools. */
export const ROUNDS = Number(process.env.BENCH_ROUNDS ?? (QUICK ? 3 : 7));

/** Runs of a measurement that needs a fresh process, and so takes seconds. */
export const RUNS = Number(process.env.BENCH_ROUNDS ?? (QUICK ? 1 : 3));

if (!Number.isInteger(ROUNDS) || ROUNDS < 1) {
  throw new Error(`BENCH_ROUNDS must be a whole number of 1 or more, and is "${process.env.BENCH_ROUNDS}".`);
}
