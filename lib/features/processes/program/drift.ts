import type { Drift } from '../layout.js';

/** Keeps one child's environment and working directory in step with the program's, which threads simply share. */
export class DriftWatch {
  private names = Object.getOwnPropertyNames(process.env);
  private values = this.names.map((name) => process.env[name]);
  private cwd = currentDirectory();

  /** What has changed since the last call, if anything. Only that is sent, so what a task has set there stays. */
  take(): Drift | undefined {
    const cwd = currentDirectory();
    const names = Object.getOwnPropertyNames(process.env);
    if (cwd === this.cwd && this.isSame(names)) return undefined;
    const before = new Map(this.names.map((name, i) => [name, this.values[i]]));
    const now = new Map(names.map((name) => [name, process.env[name]]));
    const changed = [...new Set([...this.names, ...names])].filter((name) => before.get(name) !== now.get(name));
    const variables = changed.map((name): Drift[1][number] => [name, now.get(name) && String(now.get(name))]);
    const drift: Drift = ['drift', variables, cwd === this.cwd ? undefined : cwd];
    [this.names, this.values, this.cwd] = [names, [...now.values()], cwd];
    return drift;
  }

  private isSame(names: readonly string[]): boolean {
    const { env } = process;
    // The known names have been used as keys, which makes them quicker to look up than the new strings.
    return names.length === this.names.length && this.names.every((name, i) => env[name] === this.values[i]);
  }
}

function currentDirectory(): string | undefined {
  try {
    return process.cwd();
  } catch {
    // It has been deleted.
    return undefined;
  }
}
