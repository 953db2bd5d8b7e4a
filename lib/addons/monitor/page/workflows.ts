import type { Snapshot, WorkflowRow } from '../snapshot.js';
import { classOf } from './colours.js';
import { arrange, byId, html, redraw } from './dom.js';
import { count, duration } from './format.js';
import { drawGraph } from './graph.js';

let buttons = new Map<number, HTMLButtonElement>();

export function drawWorkflows({ workflows, selected, token }: Snapshot): void {
  buttons = new Map(workflows.map(({ key }) => [key, buttons.get(key) ?? html('button', 'workflow')]));
  for (const workflow of workflows) {
    const button = buttons.get(workflow.key) as HTMLButtonElement;
    button.title = workflow.label;
    button.value = String(workflow.key);
    button.setAttribute('aria-pressed', String(workflow.key === selected?.key));
    redraw(button, workflow, () => describe(workflow));
  }
  arrange(byId('workflows'), [...buttons.values()]);
  redraw(byId('graph'), selected?.graph, () => (selected ? [drawGraph(selected.graph)] : []));
  byId('actions').hidden = token === undefined || !selected?.live;
}

function describe(row: WorkflowRow): HTMLElement[] {
  const { label, state, total, succeeded, failed, revoked, elapsed, share: reported } = row;
  const amounts =
    reported === undefined ? { success: succeeded, failure: failed, revoked } : { success: reported * total };
  const done = reported === undefined ? `${count(succeeded)} of ${count(total)}` : `${Math.floor(100 * reported)}%`;
  const shares = Object.entries(amounts).map(([style, value]) => {
    const share = html('i', style);
    share.style.width = `${(100 * value) / (total || 1)}%`;
    return share;
  });
  const failures = failed > 0 ? `, ${count(failed)} failed` : '';
  return [
    html('span', 'name', label),
    html('span', `badge ${classOf(state)}`, state.toLowerCase()),
    html('span', 'meter', ...shares),
    html('small', '', `${done} done${failures}`),
    html('small', '', duration(elapsed)),
  ];
}
