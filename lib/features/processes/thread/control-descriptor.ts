import { CONTROL_FILE_VARIABLE, Descriptor } from '../messages.js';

function openControlFile(): number {
  const path = process.env[CONTROL_FILE_VARIABLE];
  if (path === undefined) return Descriptor.ControlFile;
  // The programs that tasks start are not to see it.
  delete process.env[CONTROL_FILE_VARIABLE];
  return process.getBuiltinModule('node:fs').openSync(path, 'r+');
}

/** The child's descriptor of the control file, which it has inherited or, on Windows, opens by its path. */
export const controlDescriptor: number = openControlFile();
