import { expect } from 'chai';

/**
 * Checks the times at which bodies read the clock, when none could start before `notBefore`. One body's time is no
 * bound for another's, since its thread may stall between its start and its first line.
 */
export function expectPaced(times, perSecond, notBefore) {
  for (const [index, time] of times.toSorted((a, b) => a - b).entries())
    expect(time - notBefore, `start ${index}`).to.be.at.least(Math.floor(index / perSecond) * 1000);
}
