// Programs that some tests need and npm does not provide.
import { execFileSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { fileURLToPath } from 'node:url';

export function findOnPath(...names) {
  const folders = (process.env.PATH ?? '').split(delimiter);
  return names.flatMap((name) => folders.map((folder) => join(folder, name))).find((path) => existsSync(path));
}

export function installFromDebian(...packages) {
  const [command, ...rest] = [...(process.getuid?.() === 0 ? [] : ['sudo']), 'apt-get'];
  const options = { stdio: 'inherit', env: { ...process.env, DEBIAN_FRONTEND: 'noninteractive' } };
  execFileSync(command, [...rest, 'update'], options);
  execFileSync(command, [...rest, 'install', '--yes', '--no-install-recommends', ...packages], options);
}

/** Installs a package such as `nodejs=24` in a folder of its own under .cache/, unless it is there. Gives the folder. */
export function installFromCondaForge(wanted, platform) {
  const name = [wanted.replace('=', '-'), platform].filter(Boolean).join('-');
  const folder = fileURLToPath(new URL(`../.cache/conda/${name}`, import.meta.url));
  if (existsSync(folder)) return folder;
  if (!findOnPath('micromamba')) {
    throw new Error(`This needs ${wanted} from conda-forge. Install micromamba, or put that program in ${folder}.`);
  }
  const options = ['--yes', '--quiet', '--prefix', folder, '--channel', 'conda-forge'];
  execFileSync('micromamba', ['create', ...options, ...(platform ? ['--platform', platform] : []), wanted], {
    stdio: 'inherit',
  });
  return folder;
}
