import { reportLater } from '../../shared/util/late-reports.js';
import { report } from '../../shared/util/text.js';
import type { Node, TaskNode, Workflow } from '../graph/model.js';

/** Writes a failure that nobody reads to stderr, once for each workflow. */
export class UnreadFailures {
  private readonly live = new Map<Workflow, { node: Node; count: number }>();

  add(node: Node): void {
    const { workflow, scope } = node;
    if (scope.failures === 'nowhere') write(node, 1, 'It was a link or an errback, so the workflow is unharmed.');
    if (scope.failures !== 'result' || workflow.observed) return;
    const entry = this.live.get(workflow);
    if (entry === undefined) this.live.set(workflow, { node, count: 1 });
    else entry.count++;
  }

  finished(workflow: Workflow): void {
    const entry = this.live.size > 0 ? this.live.get(workflow) : undefined;
    if (entry === undefined) return;
    this.live.delete(workflow);
    if (workflow.observed) return;
    reportLater(() => {
      if (!workflow.observed)
        write(entry.node, entry.count, "Nothing read its result. Await it, or use linkError or app.on('task-failed').");
    });
  }
}

function write(node: Node, count: number, advice: string): void {
  const what = node.kind === 'task' ? `Task ${JSON.stringify((node as TaskNode).name)}` : "A lazy group's source";
  const others = count > 1 ? `, and so did ${count - 1} more in its workflow` : '';
  report(`${what} (${node.id}) failed${others}. ${advice}`, node.error);
}
