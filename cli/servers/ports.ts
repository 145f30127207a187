import { randomInt } from 'node:crypto';
import { createServer } from 'node:net';
import { CliError, codeOf } from '../errors';

export const LOOPBACK = '127.0.0.1';

// Below the ephemeral range, so that no outgoing connection takes the port of a server that is restarting.
const FIRST_PORT = 15_000;
const LAST_PORT = 32_000;
const ATTEMPTS = 200;

const handedOut = new Set<number>();

/** Why the loopback port cannot be bound, such as `EADDRINUSE`, or `undefined` when it can. */
export function bindProblem(port: number): Promise<string | undefined> {
  return new Promise((resolve) => {
    const server = createServer();
    server.once('error', (error) => resolve(String(codeOf(error))));
    server.listen(port, LOOPBACK, () => server.close(() => resolve(undefined)));
  });
}

/** The first of `count` free loopback ports in a row. This process never gets the same port twice. */
export async function freePort(count = 1): Promise<number> {
  for (let attempt = 0; attempt < ATTEMPTS; attempt++) {
    const first = randomInt(FIRST_PORT, LAST_PORT);
    const ports = Array.from({ length: count }, (_, offset) => first + offset);
    if (ports.some((port) => handedOut.has(port))) continue;
    for (const port of ports) handedOut.add(port);
    const problems = await Promise.all(ports.map(bindProblem));
    if (problems.every((problem) => problem === undefined)) return first;
  }
  throw new CliError(`Found no free port on ${LOOPBACK} from ${FIRST_PORT} to ${LAST_PORT}.`);
}
