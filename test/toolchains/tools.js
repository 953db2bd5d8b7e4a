/** The tools that the projects use. Each set is installed once, into .cache/, when a test first needs it. */
import { join } from 'node:path';
import { installTools, root } from '../../scripts/tools.js';

const SETS = {
  runners: {
    '@babel/preset-env': '^7.29.0',
    '@babel/preset-typescript': '^7.29.0',
    jest: '^30.5.2',
    'jest-environment-jsdom': '^30.0.0',
    'ts-jest': '^29.4.15',
    typescript: '~5.9.3',
    vite: '^7.3.8',
    vitest: '^4.1.12',
  },
  // pnpm 11 needs Node 22.
  managers: { '@yarnpkg/cli-dist': '^4.18.1', pnpm: '^10.34.9' },
  bundlers: { vite8: 'npm:vite@^8.4.5', webpack: '^5.114.1' },
  nest: {
    '@nestjs/common': '^12.6.3',
    '@nestjs/core': '^12.6.3',
    '@nestjs/platform-express': '^12.6.3',
    'reflect-metadata': '^0.2.2',
    rxjs: '^7.8.2',
  },
  next: {
    '@types/node': '^20.19.43',
    '@types/react': '^19.2.0',
    next: '^16.5.3',
    react: '^19.3.1',
    'react-dom': '^19.3.1',
    typescript: '~5.9.3',
  },
  bun: { bun: '^1.5.0' },
  deno: { deno: '^2.9.6' },
};

/** Their install scripts put the binary in place. */
const RUNTIMES = ['bun', 'deno'];

/** The node_modules of a set. */
export function toolSet(name) {
  return installTools(name, SETS[name], RUNTIMES.includes(name) ? { [name]: true } : {});
}

/** The node_modules that holds `tool`. */
export function modulesOf(tool) {
  const name = tool === '@types/node' ? undefined : Object.keys(SETS).find((each) => tool in SETS[each]);
  return name === undefined ? join(root, 'node_modules') : toolSet(name);
}
