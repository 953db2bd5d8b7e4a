// The worker of a hand-written flow. Its jobs run on its main thread, which is BullMQ's fastest way.
import { Worker } from 'bullmq';
import { add, sum } from '../work.js';

const run = async (job) => (job.name === 'add' ? add(...job.data) : sum(Object.values(await job.getChildrenValues())));
const connection = { url: process.env.REDIS_URL };
await new Worker('flow', run, { connection, concurrency: Number(process.argv[2]) }).waitUntilReady();
console.log('worker ready');
