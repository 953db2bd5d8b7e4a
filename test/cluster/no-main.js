// A program with no app.main, given to a worker by mistake.
import { t } from './tasks.js';

await t.add.delay(1, 2);
