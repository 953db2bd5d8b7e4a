// What the scripts under measurement share.
import { readFileSync } from 'node:fs';

export const work = JSON.parse(process.env.BENCH_WORK);

export const loadJob = () => import(`./jobs/${work.job}.js`);

/** It depends on the order of the keys, and is cheap because it runs on the clock. */
function checksum(counts) {
  let sum = 0;
  counts.forEach((count, key) => {
    sum = (Math.imul(sum, 31) + Math.imul(count, key.length + key.charCodeAt(key.length - 1))) | 0;
  });
  return `${counts.size} keys, ${sum}`;
}

function usage() {
  if (process.platform !== 'linux') return { megabytes: process.resourceUsage().maxRSS / 1024 };
  // On Linux, maxRSS can be the parent's.
  const megabytes = /VmHWM:\s*(\d+)/.exec(readFileSync('/proc/self/status', 'utf8'))[1] / 1024;
  // The user and system times, in hundredths of a second.
  const [userTicks, systemTicks] = readFileSync(`/proc/self/task/${process.pid}/stat`, 'utf8')
    .split(') ')[1]
    .split(' ')
    .slice(11, 13)
    .map(Number);
  const { user, system } = process.cpuUsage();
  return { megabytes, mainMs: (userTicks + systemTicks) * 10, processorMs: (user + system) / 1000 };
}

export function printResult(value) {
  const used = usage();
  console.log(JSON.stringify({ answer: value instanceof Map ? checksum(value) : value, ...used }));
}
