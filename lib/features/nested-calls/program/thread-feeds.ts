import type { Feed, Member } from '../../../api/canvas/plan.js';
import type { TaskNode, Workflow } from '../../../program/graph/model.js';
import { RemoteFeed } from './remote-feed.js';

/** One submission or replacement from a task. Its lazy sources include those of the members that they give. */
export class Submission {
  private feeds: Set<RemoteFeed> | undefined = undefined;

  constructor(readonly maker: TaskNode | undefined) {}

  add(feed: RemoteFeed): void {
    this.feeds ??= new Set();
    this.feeds.add(feed);
  }

  delete(feed: RemoteFeed): void {
    this.feeds?.delete(feed);
  }

  /** Closes the sources when the workflow ends. No group closes one that never ran, such as an unfired link's. */
  endWith(workflow: Workflow): void {
    if (this.feeds === undefined) return;
    if (workflow.finished) this.end();
    else workflow.onFinish(() => this.end());
  }

  end(): void {
    for (const feed of this.feeds ?? []) feed.close();
  }
}

/** The lazy sources that live in one thread, by their listeners there. While one is open, the thread is needed. */
export class ThreadFeeds {
  private readonly open = new Map<number, { readonly feed: RemoteFeed; readonly submission: Submission }>();

  constructor(
    private readonly ask: (listener: number, count: number) => void,
    private readonly onEnd: () => void,
  ) {}

  get isEmpty(): boolean {
    return this.open.size === 0;
  }

  /** Some open source was not made by a task that has since failed or been revoked. */
  get hasLiveMaker(): boolean {
    for (const { submission } of this.open.values()) if (submission.maker?.error === undefined) return true;
    return false;
  }

  add(listener: number, submission: Submission): Feed {
    const feed = new RemoteFeed(
      (count) => this.ask(listener, count),
      () => {
        this.open.delete(listener);
        submission.delete(feed);
        this.onEnd();
      },
    );
    this.open.set(listener, { feed, submission });
    submission.add(feed);
    return feed;
  }

  /** Members may arrive after their source was closed. The lazy sources that they bring must then be closed too. */
  receive(
    listener: number,
    membersFor: (submission: Submission) => Member[],
    weight: number,
    ended: boolean,
    error: Error | undefined,
  ): void {
    const { feed, submission = new Submission(undefined) } = this.open.get(listener) ?? {};
    const members = membersFor(submission);
    if (feed === undefined) submission.end();
    else feed.receive(members, weight, ended, error);
  }

  fail(error: Error): void {
    for (const { feed } of [...this.open.values()]) feed.receive([], 0, true, error);
  }
}
