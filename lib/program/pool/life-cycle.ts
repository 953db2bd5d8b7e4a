import type { ThreadState } from '../../api/app/inspection.js';

const SERVING = ['starting', 'importing', 'ready', 'stalled'] as const;
const ALIVE = [...SERVING, 'retiring', 'tainted'] as const;

/** Each event in a thread's life, the states in which it applies, and the next state. Other states ignore it. */
const TRANSITIONS = {
  cameOnline: { from: ['starting'], to: 'ready' },
  beganImport: { from: ['ready', 'stalled'], to: 'importing' },
  finishedImport: { from: ['importing'], to: 'ready' },
  /** The thread let jobs wait while it had a free slot. It gets no more until it reports again. */
  stalled: { from: ['ready'], to: 'stalled' },
  answered: { from: ['stalled'], to: 'ready' },
  /** The thread finishes its jobs, and takes only tasks that are tied to it. Another may take its position. */
  retired: { from: SERVING, to: 'retiring' },
  /** The thread cannot be trusted, so it takes no jobs, and ends as soon as that harms no task. */
  tainted: { from: [...SERVING, 'retiring'], to: 'tainted' },
  askedToExit: { from: ALIVE, to: 'closing' },
  killed: { from: [...ALIVE, 'closing'], to: 'killed' },
  exited: { from: [...ALIVE, 'closing', 'killed'], to: 'exited' },
} as const satisfies Record<string, { from: readonly ThreadState[]; to: ThreadState }>;

/** The one state of a thread. Nothing else says what it may be given, or why it ended. */
export class LifeCycle {
  #state: ThreadState = 'starting';

  get state(): ThreadState {
    return this.#state;
  }

  /** The thread holds a position in its `ThreadSet`. */
  get isServing(): boolean {
    return (SERVING as readonly ThreadState[]).includes(this.#state);
  }

  /** The thread was asked to exit or was killed, so its end is no task's fault. */
  get isEnding(): boolean {
    return this.#state === 'closing' || this.#state === 'killed';
  }

  /** A retiring thread still finishes its jobs, and starts the tasks that are tied to it. */
  get mayRunTasks(): boolean {
    return this.isServing || this.#state === 'retiring';
  }

  /** False if the event does not apply in the present state. */
  on(event: keyof typeof TRANSITIONS): boolean {
    const { from, to } = TRANSITIONS[event];
    const applies = (from as readonly ThreadState[]).includes(this.#state);
    if (applies) this.#state = to;
    return applies;
  }
}
