import { setTimeout as sleep } from 'node:timers/promises';
import { messageOf } from '../../cli/errors';
import type { Reply } from '../support/client';

const CLIENTS = 4;
const PAUSE_MS = 10;
const MAX_REQUESTS = 200_000;

export interface Probe {
  name: string;
  expected: number;
  send: () => Promise<Reply>;
}

/** Sends the probes in turn from several clients while `work` runs, and gives each unexpected answer. */
export async function underLoad(probes: Probe[], work: () => Promise<void>) {
  const failures: string[] = [];
  let sent = 0;
  let done = false;
  const client = async () => {
    while (!done && sent < MAX_REQUESTS) {
      const { name, expected, send } = probes[sent++ % probes.length]!;
      await send().then(
        ({ status, body }) =>
          status === expected || failures.push(`${name}: ${status} ${JSON.stringify(body)}`),
        (error) => failures.push(`${name}: ${messageOf(error.cause ?? error)}`),
      );
      await sleep(PAUSE_MS);
    }
  };
  const clients = Promise.all(Array.from({ length: CLIENTS }, client));
  try {
    await work();
  } finally {
    done = true;
    await clients;
  }
  return { sent, failures };
}
