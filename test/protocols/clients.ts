import { once } from 'node:events';
import { createClient } from 'graphql-http';
import { JSONRPCClient } from 'json-rpc-2.0';
import { WebSocket, type ClientOptions } from 'ws';
import { waitFor } from '../support/mesh';

export interface Caller {
  url: string;
  token?: string;
}

const bearer = ({ token }: Caller): Record<string, string> =>
  token ? { authorization: `Bearer ${token}` } : {};

/** One operation, through the stock client of graphql-http. */
export function graphql(caller: Caller, query: string, variables?: Record<string, unknown>) {
  const client = createClient({ url: `${caller.url}/graphql`, headers: bearer(caller) });
  return new Promise<any>((next, error) => {
    client.subscribe({ query, variables }, { next, error, complete: () => undefined });
  });
}

export type Socket = Awaited<ReturnType<typeof openSocket>>;

/** A stock WebSocket under a stock JSON-RPC client. A refused handshake rejects, naming the status. */
export async function openSocket(caller: Caller, options: ClientOptions = {}, path = '/ws') {
  const headers = { ...bearer(caller), ...options.headers };
  const ws = new WebSocket(caller.url.replace('http', 'ws') + path, { ...options, headers });
  const rpc = new JSONRPCClient((request) => ws.send(JSON.stringify(request)));
  const events: any[] = [];
  const answers: any[] = [];
  ws.on('message', (data) => {
    const message = JSON.parse(String(data));
    if (message.method === 'event') return void events.push(message.params);
    answers.push(message);
    rpc.receive(message);
  });
  const closed = new Promise<number>((resolve) =>
    ws.once('close', (code) => {
      rpc.rejectAllPendingRequests(`Closed with ${code}.`);
      resolve(code);
    }),
  );
  await once(ws, 'open');
  return {
    ws,
    events,
    answers,
    closed,
    call: async (method: string, params?: object): Promise<any> => rpc.request(method, params),
    /** Sends a message as it is, and gives the next answer. */
    async exchange(message: unknown) {
      const seen = answers.length;
      ws.send(typeof message === 'string' ? message : JSON.stringify(message));
      await waitFor('an answer', () => answers.length > seen);
      return answers[seen];
    },
  };
}

export const rpcRequest = (id: number | undefined, method: string, params?: unknown) => ({
  jsonrpc: '2.0',
  id,
  method,
  params,
});
