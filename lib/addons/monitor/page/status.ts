/** The badge in the header, which says whether the figures can be trusted. */
import { byId, setText } from './dom.js';
import { count, timeOfDay } from './format.js';

/** A request that has gone unanswered this long makes the figures old. */
const PATIENCE_MS = 3000;

let isFrozen = false;
let drawnAt: number | undefined;
let waitingSince: number | undefined;
/** Why the latest request failed, which may be `''`, if it did. */
let problem: string | undefined;

export function noteRequest(): void {
  waitingSince ??= performance.now();
}

export function noteAnswer(isDrawnWhole: boolean): void {
  waitingSince = problem = undefined;
  if (isDrawnWhole) drawnAt = Date.now();
  drawStatus();
}

export function noteProblem(why: string): void {
  problem = why;
  drawStatus();
}

export function noteFrozen(value: boolean): void {
  isFrozen = value;
  waitingSince = problem = undefined;
  drawStatus();
}

function drawStatus(): void {
  const isLate = waitingSince !== undefined && performance.now() - waitingSince > PATIENCE_MS;
  const [text, style] =
    problem !== undefined
      ? ['Disconnected', 'failure']
      : isLate
        ? ['No answer', 'retry']
        : isFrozen
          ? ['Frozen', 'pending']
          : drawnAt === undefined
            ? ['Connecting', 'pending']
            : ['Live', 'success'];
  setText('status', text);
  byId('status').className = `badge ${style}`;
  setText('problem', problem ?? '');
  const isOld = drawnAt !== undefined && text !== 'Live';
  const age = isFrozen ? '' : `${count((Date.now() - (drawnAt ?? 0)) / 1000)} s old, `;
  setText('age', isOld ? `These figures are ${age}from ${timeOfDay(drawnAt as number)}.` : '');
}

setInterval(drawStatus, 500);
