/** The entry point `lovage`. A task thread has set its side before it imports this, and so loads no more. */

import { hasSide, setSide } from './api/app/side.js';

export * from './api/index.js';

if (!hasSide()) setSide((require('./program/index.js') as typeof import('./program/index.js')).programSide);
