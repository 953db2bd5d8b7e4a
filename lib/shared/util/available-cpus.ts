/** The CPUs that this process may use. Node 20 does not count a container's quota, so it is read here. */
export function availableCpus(): number {
  const cores = process.getBuiltinModule('node:os').availableParallelism();
  if (process.platform !== 'linux') return cores;
  const [quota, period] = (
    read('/sys/fs/cgroup/cpu.max') ||
    `${read('/sys/fs/cgroup/cpu/cpu.cfs_quota_us')} ${read('/sys/fs/cgroup/cpu/cpu.cfs_period_us')}`
  )
    .split(' ')
    .map(Number);
  return quota > 0 && period > 0 ? Math.min(cores, Math.ceil(quota / period)) : cores;
}

function read(path: string): string {
  try {
    return process.getBuiltinModule('node:fs').readFileSync(path, 'utf8').trim();
  } catch {
    return '';
  }
}
