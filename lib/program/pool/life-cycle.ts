import type { ThreadState } from '../../api/app/inspection.js';

const SERVING = ['starting', 'importing', 'ready', 'stalled'] as const;
const ALIVE = [...SERVING, 'retiring', 'tainted'] as const;

/** What can happen to a thread, in which states, and where that leaves it. In any other state it changes nothing. */
const TRANSITIONS = {
  cameOnline: { from: ['starting'], to: 'ready' },
  beganImport: { from: ['ready', 'stalled'], to: 'importing' },
  finishedImport: { from: ['importing'], to: 'ready' },
  /** It let jobs wait with a slot free. It gets no more until it is heard from. */
  stalled: { from: ['ready'], to: 'stalled' },
  answered: { from: ['stalled'], to: 'ready' },
  /** It finishes what it has, and takes only tasks that are tied to it. Another thread may take its position. */
  retired: { from: SERVING, to: 'retiring' },
  /** It cannot be trusted, so it takes nothing, and ends as soon as that harms no task. */
  tainted: { from: [...SERVING, 'retiring'], to: 'tainted' },
  askedToExit: { from: ALIVE, to: 'closing' },
  killed: { from: [...ALIVE, 'closing'], to: 'killed' },
  exited: { from: [...ALIVE, 'closing', 'killed'], to: 'exited' },
} as const satisfies Record<string, { from: readonly ThreadState[]; to: ThreadState }>;

export type LifeEvent = keyof typeof TRANSITIONS;

/** The one state of a thread. Nothing else says what it may be given, or why it ended. */
export class LifeCycle {
  #state: ThreadState = 'starting';

  get state(): ThreadState {
    return this.#state;
  }

  /** It holds a position in the roster. */
  get isServing(): boolean {
    return (SERVING as readonly ThreadState[]).includes(this.#state);
  }

  /** Its end was asked for, so that is no task's fault. */
  get isEnding(): boolean {
    return this.#state === 'closing' || this.#state === 'killed';
  }

  /** False if the event does not apply in the present state. */
  on(event: LifeEvent): boolean {
    const { from, to } = TRANSITIONS[event];
    const applies = (from as readonly ThreadState[]).includes(this.#state);
    if (applies) this.#state = to;
    return applies;
  }
}
