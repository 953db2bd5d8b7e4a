import { inEveryMode } from '../helpers/apps.js';
import { signatureTests } from '../shared/signatures.js';

inEveryMode('a signature', (start) => signatureTests(start));
