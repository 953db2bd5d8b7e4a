import type { AppCore } from '../../api/app/app-core.js';
import type { Conf } from '../../shared/options/config.js';
import type { Backend } from './backend.js';
import type { HostParts, WorkflowHost } from './workflow-host.js';

/** The parts of an app's engine, for the operations that span several of them, and for a broker. */
export interface EngineParts extends HostParts {
  readonly app: AppCore;
  readonly conf: Conf;
  readonly host: WorkflowHost;
  readonly backend: Backend | undefined;
}
