import { once } from 'node:events';
import { connect } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { range } from '../data';

/** One request, with the only right answer to it. */
export interface Shot {
  bytes: Buffer;
  status: number;
  bodyStart: string;
}

export interface Load {
  port: number;
  shot(index: number): Shot;
  /** The run ends at whichever of these comes first. */
  seconds: number;
  count?: number;
  /** Requests a second, sent on schedule. Without it, each connection sends as soon as it has an answer. */
  rate?: number;
}

export interface LoadResult {
  perSecond: number;
  latenciesMs: number[];
  /** When each answer came, by `performance.now()`. */
  answeredAt: number[];
}

const CONNECTIONS = 32;

export function getShot(path: string, token: string, status: number, bodyStart: string): Shot {
  const bytes = Buffer.from(
    `GET ${path} HTTP/1.1\r\nHost: localhost\r\nAuthorization: Bearer ${token}\r\n\r\n`,
  );
  return { bytes, status, bodyStart };
}

/** A bare HTTP client, so that little of the machine goes to making load. It checks each answer. */
async function openConnection(port: number): Promise<{ send(shot: Shot): Promise<void>; close(): void }> {
  const socket = connect({ port, host: '127.0.0.1', noDelay: true }).setEncoding('latin1');
  await once(socket, 'connect');
  let received = '';
  let pending: { shot: Shot; resolve(): void; reject(error: Error): void } | undefined;
  socket.setTimeout(60_000, () => socket.destroy());
  socket.on('error', (error) => pending?.reject(error));
  socket.on('close', () => pending?.reject(new Error('The connection closed before an answer came.')));
  socket.on('data', (chunk: string) => {
    received += chunk;
    const bodyAt = received.indexOf('\r\n\r\n') + 4;
    const length = Number(/content-length: (\d+)/i.exec(received)?.[1]);
    if (!pending || bodyAt === 3 || received.length < bodyAt + length) return;
    const { status, bodyStart } = pending.shot;
    if (received.startsWith(`HTTP/1.1 ${status}`) && received.startsWith(bodyStart, bodyAt))
      pending.resolve();
    else pending.reject(new Error(`Wrong answer, where ${status} ${bodyStart} is right:\n${received}`));
    received = '';
  });
  return {
    send: (shot) =>
      new Promise((resolve, reject) => {
        pending = { shot, resolve, reject };
        socket.write(shot.bytes);
      }),
    close: () => socket.destroy(),
  };
}

/** Rejects at the first wrong answer. */
export async function runLoad({ port, shot, seconds, count = Infinity, rate }: Load): Promise<LoadResult> {
  const connections = await Promise.all(range(CONNECTIONS).map(() => openConnection(port)));
  const result: LoadResult = { perSecond: 0, latenciesMs: [], answeredAt: [] };
  const start = performance.now();
  let next = 0;

  async function drive({ send }: (typeof connections)[number]): Promise<void> {
    while (next < count && performance.now() - start < seconds * 1000) {
      const index = next++;
      const due = rate === undefined ? performance.now() : start + (index * 1000) / rate;
      const early = due - performance.now();
      if (early > 0) await sleep(early);
      // A request that is late because earlier ones were slow counts from when it was due.
      const sentAt = early > 0 ? performance.now() : due;
      await send(shot(index));
      const now = performance.now();
      result.latenciesMs.push(now - sentAt);
      result.answeredAt.push(now);
    }
  }

  try {
    await Promise.all(connections.map(drive));
    return { ...result, perSecond: (result.answeredAt.length * 1000) / (performance.now() - start) };
  } finally {
    for (const { close } of connections) close();
  }
}
