// The job that this process is to do. The environment names it, since threads see that too.

export const job = await import(`./jobs/${process.env.BENCH_JOB}.js`);
