/** Each file in this folder serves one outside tool, and is loaded only once that tool has been seen. */

export const next = (): typeof import('./next.js') => require('./next.js');
export const vite = (): typeof import('./vite.js') => require('./vite.js');
