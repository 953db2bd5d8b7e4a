/** Node's permission model binds neither the relay nor the keeper, so the program must have the rights that they use. */

const { join } = process.getBuiltinModule('node:path');

/** The flags that Node would need for a cache in `folder`. There are none if the model is not in use. */
export function missingFlags(folder: string): string[] {
  const { permission } = process as { permission?: NodeJS.ProcessPermission };
  if (permission === undefined) return [];
  // Without the star, a right to a folder that does not exist yet covers nothing inside it.
  const contents = join(folder, '*');
  const rights: [flag: string, isGranted: boolean][] = [
    ['--allow-child-process', permission.has('child')],
    ['--allow-worker', permission.has('worker')],
    [`--allow-fs-read=${contents}`, permission.has('fs.read', contents)],
    [`--allow-fs-write=${contents}`, permission.has('fs.write', contents)],
  ];
  return rights.filter(([, isGranted]) => !isGranted).map(([flag]) => flag);
}
