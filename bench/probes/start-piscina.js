import { Piscina } from 'piscina';

const pool = new Piscina({ filename: new URL('../peers/default-export.js', import.meta.url).href, maxThreads: 2 });
if ((await pool.run(['add', 2, 3])) !== 5) throw new Error('Wrong value.');
console.log(performance.now());
