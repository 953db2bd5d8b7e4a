/** The field `retries` of a workflow's state has `<node>:<id> ` for each node that was retried. Gives the ids by node. */
export function readRetries(text = ''): Map<number, string> {
  return new Map([...text.matchAll(/(\d+):(\S+)/g)].map(([, node, id]) => [Number(node), id]));
}

export const writeRetry = (node: number, id: string): string => `${node}:${id} `;
