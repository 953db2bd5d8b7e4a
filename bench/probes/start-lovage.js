import { add } from '../tasks.js';

if ((await add.delay(2, 3)) !== 5) throw new Error('Wrong value.');
console.log(performance.now());
