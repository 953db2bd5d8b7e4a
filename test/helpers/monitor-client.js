import { request } from 'node:http';
import { text } from 'node:stream/consumers';

/** Unlike `fetch`, it can set Host and Origin. */
export function ask(url, options = {}) {
  return new Promise((resolve, reject) => {
    const onResponse = async (response) =>
      resolve({ status: response.statusCode, headers: response.headers, body: await text(response) });
    request(url, { agent: false, ...options }, onResponse)
      .on('error', reject)
      .end();
  });
}

export async function stateOf(url, query = {}) {
  return JSON.parse((await ask(`${url}?${new URLSearchParams({ lovage: 'state', ...query })}`)).body);
}

export const spansOf = ({ timeline }) => timeline.lanes.flatMap((lane) => lane.spans);
export const runsOf = (state) => spansOf(state).reduce((sum, span) => sum + span.count, 0);
