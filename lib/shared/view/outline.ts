/** A picture of a canvas or a workflow, as plain data. `state` and `id` are there once it runs. */
export interface Outline extends OutlineTag {
  readonly kind: 'task' | 'chain' | 'group' | 'folded';
  readonly label: string;
  readonly id?: string;
  /** A handle's state, or `SKIPPED` for a step that never ran because of a failure before it. */
  readonly state?: string;
  /** A chain's steps or a group's members. */
  readonly parts?: readonly Outline[];
  /** For a folded box: how many members are in each state. */
  readonly counts?: Readonly<Record<string, number>>;
  /** For a folded box: a lazy source may add more members. */
  readonly open?: boolean;
  readonly branches?: readonly { readonly via: 'link' | 'error' | 'replace' | 'child'; readonly to: Outline }[];
}

/** What the monitor adds to each part, to point at one task and to look inside a folded box. */
export interface OutlineTag {
  /** Names the node. On a folded box, it names the node whose parts or branches the box stands for. */
  readonly ref?: string;
  /** It is the task that is pointed at, or holds that task. */
  readonly marked?: boolean;
}
