import { once } from 'node:events';
import { request, type IncomingMessage } from 'node:http';

export interface Sent {
  method?: string;
  token?: string;
  body?: object;
  headers?: Record<string, string>;
}

/** One request, read to its end. `fetch` would take several times as much of the CPU that is being measured. */
export async function send(url: string, { method, token, body, headers }: Sent): Promise<IncomingMessage> {
  const sending = request(url, { method, headers, timeout: 60_000 });
  if (token) sending.setHeader('authorization', `Bearer ${token}`);
  if (body) sending.setHeader('content-type', 'application/json');
  sending.on('timeout', () => sending.destroy(new Error(`No answer from ${url}.`)));
  const [answer] = (await once(sending.end(body && JSON.stringify(body)), 'response')) as [IncomingMessage];
  await once(answer.resume(), 'end');
  return answer;
}

/** How many milliseconds a request takes. Any other status than the expected one fails the run. */
export async function timed(url: string, sent: Sent, expected: number): Promise<number> {
  const start = performance.now();
  const { statusCode } = await send(url, sent);
  if (statusCode !== expected) throw new Error(`${url} answered ${statusCode}, where ${expected} is right.`);
  return performance.now() - start;
}
