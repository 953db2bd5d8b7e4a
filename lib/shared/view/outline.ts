/** A picture of a canvas or a workflow, as plain data. `state` and `id` are there once it runs. */
export interface Outline {
  readonly kind: 'task' | 'chain' | 'group' | 'folded';
  readonly label: string;
  readonly id?: string;
  readonly state?: string;
  /** A chain's steps or a group's members. */
  readonly parts?: readonly Outline[];
  /** For a folded box: how many members are in each state. */
  readonly counts?: Readonly<Record<string, number>>;
  readonly branches?: readonly { readonly via: 'link' | 'error' | 'replace' | 'child'; readonly to: Outline }[];
}
